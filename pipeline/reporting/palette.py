"""Which colour and marker each series gets. Both come from its slot."""

from collections.abc import Iterable, Sequence
from itertools import chain, count

from pipeline.base.exhibits import Series

# The first seven are Okabe and Ito's, for colour-blind readers. Markers differ too, for print.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#8A919C", "#4338CA", "#8C564B", "#7F9A00", "#A02C8F"),
)
MARKERS = "os^DvPX*o<>hp"

_POLICIES = {"fitted-ttl": 0, "fitted-ttl-capped": 1, "lru": 2, "fixed ttl": 3, "rules": 4}
_ROLES = {"recorded": 4, "bound": 6, "baseline": 7, "advised": 8}  # page.css has these colours too
_FIXED = _POLICIES | _ROLES
_SPARE = (5, 9, 10, 11)


def page_colours() -> dict[str, int]:
    """The slots of a page before any chart is drawn."""
    return dict(_FIXED)


def slots_for(series: Sequence[Series], page: dict[str, int] | None) -> dict[str, int]:
    """A series that names its `colour` joins the `page`'s slots, and so looks the same in all its charts."""
    for name in (entry.colour for entry in series):
        if page is not None and name and name not in page:
            page[name] = _first_free(chain(_SPARE, count(len(COLOURS))), page)
    known = page or _FIXED
    names = dict.fromkeys(entry.colour or entry.label for entry in series)
    slots = {name: known[name] for name in names if name in known}
    preferred = _SPARE if slots else ()
    for name in names:
        slots.setdefault(name, _first_free(chain(preferred, count()), slots))
    return slots


def _first_free(order: Iterable[int], taken: dict[str, int]) -> int:
    return next(slot for slot in order if slot not in taken.values())
