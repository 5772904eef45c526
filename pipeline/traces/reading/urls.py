"""Keys and clients of web logs, the same whatever wrote them. A key is the host, the path and the query."""

import polars as pl

from pipeline.traces.reading.log import Reading
from pipeline.traces.reading.vocabulary import translated

HOST_NAME = r"(?:[A-Za-z0-9_-]+\.)+[A-Za-z][A-Za-z0-9-]*[A-Za-z]\.?|localhost"
SCHEME = r"(?i:https?|wss?)://"
_CLOUDFRONT_FIELDS = ("x-edge-", "x_edge_", "x-host-header", "x_host_header")
# CloudFront encodes these in its logs, though the client sent them as they are.
_CLOUDFRONT_ESCAPES = {f"%{ord(character):02X}": character for character in "%<>{}|^~[]`'"}
# Azure's first Application Gateway appends its own notes, which differ at each request, to the query.
_GATEWAY_NOTES = r"&?X-AzureApplicationGateway-.*"


def with_keys(rows: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """`key`, `query` and `host` as one key, with no scheme or default port."""
    key = pl.col("key")
    if "query" in rows.columns:
        query = pl.col("query").cast(pl.String).str.strip_prefix("?").str.replace(_GATEWAY_NOTES, "")
        lacking = ~query.is_in(["", "-"]) & ~key.str.contains("?", literal=True)
        rows = rows.with_columns(key=pl.when(lacking).then(key + "?" + query).otherwise(key))
    if any(mark in name.lower() for name in reading.columns.values() for mark in _CLOUDFRONT_FIELDS):
        rows = rows.with_columns(key.str.replace_many(_CLOUDFRONT_ESCAPES))
    if "host" in rows.columns:
        rows = rows.with_columns(host=translated(rows["host"], _plain_host))
    if not rows["key"].str.starts_with("/").all():
        rows = _with_hosts_of_urls(rows, reading)
    if "host" not in rows.columns:
        return rows
    joint = pl.when(key.str.starts_with("/")).then(pl.lit("")).otherwise(pl.lit(":"))
    return rows.with_columns(key=pl.concat_str("host", joint, key).fill_null(key))


def _with_hosts_of_urls(rows: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A host inside the URL outranks the Host header, as RFC 9112 has it."""
    keys = rows["key"]
    hosts = rows["host"] if "host" in rows.columns else pl.Series(dtype=pl.String).clear(rows.height)
    places = (~keys.str.starts_with("/")).arg_true()
    url, given, own, path = pl.col("url"), pl.col("given"), pl.col("own"), pl.col("path")
    urls = pl.DataFrame({"url": keys.gather(places), "given": hosts.gather(places)})
    urls = urls.with_columns(rest=url.str.replace(f"^{SCHEME}", ""))
    urls = urls.with_columns(own=pl.col("rest").str.extract(r"^[^/?]*", 0))
    urls = urls.with_columns(
        path=pl.col("rest").str.strip_prefix(own), own=translated(urls["own"], _plain_host)
    )
    starts_with_host = url.str.contains(rf"^(?:{HOST_NAME})(?::\d+)?/") & (given.is_null() | (given == own))
    has_host = (url != pl.col("rest")) | starts_with_host
    # Akamai, for one, logs a path without its first slash.
    is_path = reading.columns.get("key", "").lower().endswith("path") & given.is_not_null()
    urls = urls.select(
        key=pl.when(has_host)
        .then("/" + path.str.strip_prefix("/"))
        .when(is_path)
        .then("/" + url)
        .otherwise(url),
        host=pl.when(has_host).then(own).otherwise(given),
    )
    return rows.with_columns(
        key=keys.clone().scatter(places, urls["key"]), host=hosts.clone().scatter(places, urls["host"])
    )


def _plain_host(hosts: pl.Expr) -> pl.Expr:
    """Null where the log says that there was none. `_` is nginx's name for any host."""
    host = hosts.str.to_lowercase().str.replace(r"^(?:https?://)?(?:[^/]*@)?", "")
    host = host.str.replace(r"\.?(?::(?:80|443)?)?$", "").str.replace_all("/", "%2f", literal=True)
    return pl.when(~host.is_in(["", "-", "_"])).then(host)


def plain_clients(clients: pl.Series) -> pl.Series:
    """The first of a list of forwarded addresses, without the port that differs at each connection."""
    if not clients.str.contains(r"[,\[]|\.\d+:\d").any():
        return clients
    first = clients.str.replace(r"^([\d.]+|[\da-fA-F:]+|\[.*?\])(:\d+)?,.*", "${1}")
    return first.str.replace(r"^(?:(\d+(?:\.\d+){3}):\d+|\[([\da-fA-F:.]+)\](?::\d+)?)$", "${1}${2}")
