"""All the prompts as one tree, cut only where a prompt ends or two part. The twin's entries are its nodes."""

from typing import NamedTuple

import numpy as np

from pipeline.base.arrays import Ints
from pipeline.base.compiled import kernel
from pipeline.servers.prompts.hosted.overlaps import NO_CALL

NO_SEGMENT = -1
_SHIFT = 32  # a place in the tree is the call that first sent it, and its depth in tokens


class Segments(NamedTuple):
    """`ends` has the tokens up to each segment's end, and `last` each call's last segment."""

    parents: Ints
    ends: Ints
    last: Ints


def cut_segments(sources: Ints, shared: Ints, lengths: Ints) -> Segments:
    """Call `i` has `lengths[i]` tokens, of which the first `shared[i]` are those of call `sources[i]`."""
    authors = _first_senders(sources, shared)
    has_source, has_own = authors != NO_CALL, lengths > shared
    forks = authors << _SHIFT | shared
    tips = np.where(has_own, np.arange(len(lengths)) << _SHIFT | lengths, forks)
    places = np.unique(np.concatenate([forks[has_source], tips]))
    author = places >> _SHIFT
    fork_of_author = np.where(has_source, places.searchsorted(forks), NO_SEGMENT)[author]
    parents = np.where(np.diff(author, prepend=NO_CALL) == 0, np.arange(len(places)) - 1, fork_of_author)
    return Segments(parents, places & (2**_SHIFT - 1), places.searchsorted(tips))


@kernel
def _first_senders(sources: Ints, shared: Ints) -> Ints:
    """The call that first sent the last of each call's shared tokens."""
    authors = np.full(len(sources), NO_CALL)
    for call in range(len(sources)):
        author = sources[call]
        while author != NO_CALL and shared[call] <= shared[author]:
            author = authors[author]
        authors[call] = author
    return authors
