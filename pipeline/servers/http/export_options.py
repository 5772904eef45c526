"""The options of `export` for HTTP caches. Each value goes into a config, so each has a strict form."""

import re

from pipeline.base.fields import Fields
from pipeline.base.options import Option
from pipeline.base.units import split_list

_HOST = r"(?:[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}|\[[0-9A-Fa-f:]+\])"


def _address(given: Fields, name: str, before_port: str, form: str) -> str:
    text = given.text(name)
    address = re.fullmatch(before_port + "([0-9]{1,5})", text)
    if not address or not 0 < int(address[1]) < 2**16:
        raise given.error(name, f"{text!r} is not {form}.")
    return text


def _origin(given: Fields, name: str) -> str:
    return _address(given, name, f"{_HOST}:", "HOST:PORT. Write it like 127.0.0.1:8080")


def _listen(given: Fields, name: str) -> str:
    return _address(given, name, f"(?:{_HOST}:)?", "[ADDRESS:]PORT. Write it like 80 or 127.0.0.1:8000")


def _folder(given: Fields, name: str) -> str:
    if not re.fullmatch(r"[\w./@+:~ -]{1,1000}", text := given.text(name)):
        raise given.error(name, f"{text!r} may hold only letters, digits, spaces and ./@+:~_-")
    return text


def _snippet(given: Fields, name: str) -> str:
    return given.choice(name, ("server", "http"))


def _header_names(given: Fields, name: str) -> list[str]:
    names = split_list(given.get(name))
    if len(names) > 20 or not all(re.fullmatch("[A-Za-z][A-Za-z0-9-]{0,63}", text) for text in names):
        raise given.error(name, "takes up to 20 names of letters, digits and hyphens, such as X-Tenant-Key.")
    return names


EXPORT_OPTIONS = (
    Option("origin", "The server behind the cache.", _origin, "127.0.0.1:8080", "HOST:PORT"),
    Option("listen", "Where nginx listens.", _listen, "127.0.0.1:8000", "[ADDRESS:]PORT"),
    Option("cache_path", "Where nginx stores responses.", _folder, "pipeline-cache", "DIR"),
    Option(
        "snippet",
        "For a config that you already have. `server` is the snippet for your nginx server block, or your "
        "VCL; `http` is what nginx's snippet needs inside http { }.",
        _snippet,
        metavar="server|http",
    ),
    Option(
        "credential_header",
        "A request with this header bypasses the cache, as one with Authorization or X-API-Key does.",
        _header_names,
        metavar="NAME",
        many=True,
    ),
)
EXPORTS = {
    "nginx": "pipeline.servers.nginx.export:config",
    "varnish": "pipeline.servers.varnish.export:config",
    "headers": "pipeline.servers.http.headers:config",
}
