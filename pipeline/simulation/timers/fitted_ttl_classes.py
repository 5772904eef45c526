"""The class of each request under a fitted plan, worked out once for all the caches that share a read."""

import threading
from collections import deque
from weakref import WeakValueDictionary

import numpy as np

from pipeline.base.arrays import Floats, Ints
from pipeline.base.compiled import kernel
from pipeline.base.progress import log
from pipeline.hazard.classes import Tree, classify
from pipeline.hazard.compiled_steps import Histories
from pipeline.hazard.history import GROUP, REQUESTS, SIZE
from pipeline.hazard.stored import Classifier, read_classifier, read_keys
from pipeline.plans.matching import require_shared_keys
from pipeline.plans.plan import Plan
from pipeline.traces.chunk import Chunk
from pipeline.traces.known_sizes import KnownSizes
from pipeline.traces.store import Trace

_BATCH_ROWS = 2**11  # their features stay in the processor's cache


class RequestClasses:
    """One cache's view of the classes, chunk after chunk."""

    def __init__(self, plan: Plan, trace: Trace) -> None:
        classifier = read_classifier(plan)
        if plan.source != trace.fingerprint:
            _check_other_traffic(plan, trace, classifier)
        self.columns = ("op", *classifier.inputs)
        self._queue: deque[Ints] = deque()
        self._position = 0
        # The driver builds the caches of one read in one thread, before it feeds any.
        name = (threading.get_ident(), trace.fingerprint, repr(classifier.as_settings()))
        shared = _UNSTARTED.get(name)
        if shared is None or shared.position:
            shared = _UNSTARTED[name] = _Shared(classifier, trace)
        self._shared = shared
        shared.queues.append(self._queue)

    def of(self, chunk: Chunk) -> Ints:
        return self.with_counts(chunk)[0]

    def with_counts(self, chunk: Chunk) -> Ints:
        """Two rows: each request's class, and how many earlier ones for its item are remembered."""
        rows, shared = len(chunk.item), self._shared
        with shared.lock:
            ready = shared.position - self._position
            if ready < rows:
                shared.extend(chunk.rows(ready, rows))
            parts, missing = [], rows
            while missing > 0:
                parts.append(self._queue.popleft())
                missing -= parts[-1].shape[1]
            if missing:
                self._queue.appendleft(parts[-1][:, missing:])
        self._position += rows
        return np.hstack(parts)[:, :rows]


class _Shared:
    """Whichever cache is ahead classifies for all of them."""

    def __init__(self, classifier: Classifier, trace: Trace) -> None:
        self.classifier = classifier
        self.histories = Histories(trace.items, classifier.window)
        self.known_sizes = KnownSizes(trace)
        names = trace.keys("group").to_list() if trace.groups and "group" in classifier.inputs else []
        self.ranks = np.array([classifier.groups.get(name, classifier.other_group) for name in names])
        self.queues: list[deque[Ints]] = []
        self.position = 0
        self.lock = threading.Lock()

    def extend(self, chunk: Chunk) -> None:
        if "size" in self.classifier.inputs:
            chunk = self.known_sizes.of(chunk)
        kinds, counts = both = np.empty((2, len(chunk.item)), np.int64)
        for start in range(0, len(kinds), _BATCH_ROWS):
            batch = chunk.rows(start, start + _BATCH_ROWS)
            features = self.histories.features(batch)
            features[:, GROUP] = self.ranks[batch.group] if len(self.ranks) else self.classifier.other_group
            if not len(batch.size):
                features[:, SIZE] = self.classifier.usual_size
            _classify_all(self.classifier.tree, features, kinds[start : start + _BATCH_ROWS])
            counts[start : start + _BATCH_ROWS] = features[:, REQUESTS]
        self.position += len(kinds)
        for queue in self.queues:
            queue.append(both)


_UNSTARTED: WeakValueDictionary[tuple[int, str, str], _Shared] = WeakValueDictionary()


def _check_other_traffic(plan: Plan, trace: Trace, classifier: Classifier) -> None:
    keys = read_keys(plan)
    require_shared_keys(plan, trace, int(trace.keys().is_in(keys).sum()), len(keys))
    if missing := [name for name in classifier.inputs if name not in trace.columns]:
        log.warning("The plan uses each request's %s, which %s lacks.", " and ".join(missing), trace.name)


@kernel
def _classify_all(tree: Tree, features: Floats, kinds: Ints) -> None:
    for i in range(len(kinds)):
        kinds[i] = classify(tree, features[i])
