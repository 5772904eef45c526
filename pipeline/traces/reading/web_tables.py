"""Whether a table is a web log, whose columns are then found by what web servers and CDNs write."""

import polars as pl

from pipeline.traces.reading import vocabulary
from pipeline.traces.reading.log import Reading, share_matching
from pipeline.traces.reading.names import has_word, plain_name
from pipeline.traces.reading.samples import filled_text
from pipeline.traces.reading.usual_names import NAMES, usual_column, usual_name
from pipeline.traces.reading.web_columns import WebColumns
from pipeline.traces.reading.web_fields import FIELDS, SITE

_ITEM_NAMES = ("item", "key", "objid", "objectid", "object", "itemid")


def web_roles(reading: Reading, sample: pl.DataFrame, named: dict[str, str]) -> dict[str, str] | None:
    """None unless the keys are URLs, or the rows have methods and statuses."""
    free = {name: plain_name(name) for name in sample.columns if name not in named.values()}
    operations = [
        name
        for name, plain in free.items()
        if plain in NAMES["op"][:6]
        and filled_text(sample[name]).str.to_lowercase().is_in(list(vocabulary.OPERATION_OF)).all()
    ]
    web = WebColumns(
        sample[[name for name in sample.columns if name not in operations] or sample.columns], named
    )
    has_replies = all(web.named(role, list(web.values)) for role in ("method", "status"))
    key = usual_column("key", {name: usual_name(name) for name in free}, sample)
    if "key" not in named and key and _outranks_urls(key, sample.columns, has_replies):
        urls = [name for name in web.named("key", list(web.values)) if name != key] if has_replies else []
        web.doubts += [("key", key, url) for url in urls[:1] if len(web.values[key])]
        web.chosen["key"] = key
    if "key" not in web.choose(["key"]):
        if not (key and has_replies):
            return None
        web.chosen["key"] = key
    if not has_replies and share_matching(filled_text(sample[web.chosen["key"]]), FIELDS["key"].shape) < 0.6:
        return None
    if "namespace" in named and share_matching(filled_text(sample[named["namespace"]]), SITE) > 0.5:
        web.chosen["host"] = web.chosen.pop("namespace")
    asked = {"host" if role == "namespace" else role for role in reading.options.columns}
    web.choose(role for role in FIELDS if role not in asked and (role, "size" in asked) != ("length", True))
    return web.settle(reading) if "namespace" not in reading.options.columns else web.chosen


def _outranks_urls(key: str, columns: list[str], has_replies: bool) -> bool:
    """Outside an access log, a column of paths may be no more than a remark on some other key."""
    vague = (*FIELDS["key"].names.split(), "domain", "site", "query", "hash", "id", "name")
    has_url = any(usual_name(name) in FIELDS["key"].names.split() for name in columns)
    return plain_name(key) in _ITEM_NAMES or not (has_replies or (has_url and usual_name(key) in vague))


def open_roles(reading: Reading, chosen: dict[str, str], free: dict[str, str], is_web: bool) -> list[str]:
    """In a web log, what `web_fields` passed over stays so: a request's own size is not the reply's."""
    closed = {*chosen, *reading.options.columns}
    if is_web:
        closed |= {"status", "method", "key_size", *(["namespace"] if "host" in chosen else [])}
        closed |= {"op"} if "method" in chosen else set()
        if any(has_word(name, "res|resp|response|headers?|body") for name in [*free, *chosen.values()]):
            closed.add("size")
        if any("." in name for name in free):
            closed |= {"namespace", "group", "user"}
    return [role for role in NAMES if role not in closed]
