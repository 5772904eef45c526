"""A real HTTP cache on loopback, which runs our export and is sent a log's requests at the log's times."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import quote

import polars as pl

from pipeline.base.options import read_options
from pipeline.base.progress import progress
from pipeline.plans.deployment import Deployment
from pipeline.rules.classes import split_urls
from pipeline.rules.kinds import DAY
from pipeline.servers.activity import wait_until_asleep
from pipeline.servers.clock import SteppedClock
from pipeline.servers.http.export_options import EXPORT_OPTIONS
from pipeline.servers.http.requests import CONDITIONAL, HEAD, OTHER_METHOD, PART, prepare
from pipeline.servers.http.settings import Settings
from pipeline.servers.http.stand_in import StandIn, header
from pipeline.servers.processes import LOOPBACK, free_port
from pipeline.traces.slices import SLICE_SUFFIX
from pipeline.traces.store import Trace

FIRST_DAY = 18_262  # every log starts on 1 January 2020, since Varnish does not start in the 1990s
LEAD = 100  # seconds before the first request, in which the server starts
LONGEST_READ = 2**18  # a cache goes on storing a file whose client has left, unless it comes in slices
LONGEST_ERROR = 2**16
_VISIBLE = "".join(map(chr, range(0x21, 0x7F)))


class LiveCache:
    """A server's folder says how to `start` it, and how to `advance` it to a time.

    `start` sets `title`, and `worker`, the process that serves requests. It will hold up to `peak` bytes.
    """

    title: str
    worker: int

    def __init__(self, deployment: Deployment, folder: Path, stand_in: StandIn, first_time: float) -> None:
        self.deployment, self.folder, self.stand_in = deployment, folder, stand_in
        self.port = free_port()
        addresses = {"origin": stand_in.address, "listen": f"{LOOPBACK}:{self.port}"}
        self.options = read_options(EXPORT_OPTIONS, addresses)
        self.settings = Settings.from_json(deployment.settings)
        self.shift = (FIRST_DAY - first_time // DAY) * DAY  # whole days keep the phase of the server's timers
        self.clock = SteppedClock(folder, first_time + self.shift - LEAD)

    def start(self, stack: ExitStack, peak: float) -> None:
        raise NotImplementedError

    def advance(self, now: float) -> None:
        raise NotImplementedError

    def send(self, text: str) -> bool:
        """Whether the cache answered without the origin. It returns when the cache has no work left."""
        asked, sliced = self.stand_in.asked, any(rule.slice for rule in self.settings.rules)
        reply = self.stand_in.request(self.port, text, math.inf if sliced else LONGEST_READ)
        status = header(reply, "X-Cache-Status")
        self.stand_in.settle(asked + (status == "STALE"))
        is_hit = status == "HIT" and self.stand_in.asked == asked
        if not is_hit:
            wait_until_asleep(self.worker)
        return is_hit

    def hits(self, trace: Trace) -> Iterator[tuple[int, bool]]:
        """Each request's item, and whether it was a hit."""
        urls = _hosts_and_paths(trace.keys())
        details = trace.detail_batches(["status"])
        with progress(f"Sending {trace.name} through {self.title}", trace.requests) as done:
            for batch, logged in zip(prepare(trace), details, strict=True):
                columns = (column.tolist() for column in batch[:-1])
                rows = zip(*columns, logged["status"], urls[batch.item].iter_rows(), strict=True)
                for time, item, ask, size, sent, offset, status, (host, path) in rows:
                    if time + self.shift != self.clock.now:
                        self.advance(time + self.shift)
                    yield item, self.send(_request(host, path, ask, status or 200, size, sent, offset))
                    done(1)


@contextmanager
def live_cache(
    real: type[LiveCache], deployment: Deployment, first_time: float, peak: float
) -> Iterator[LiveCache]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pipeline-")))
        cache = real(deployment, folder, stack.enter_context(closing(StandIn())), first_time)
        cache.start(stack, peak)
        yield cache


def _hosts_and_paths(keys: pl.Series) -> pl.DataFrame:
    """A host keeps its port, which is part of the cache's key. That also keeps a log's slices apart."""
    with_port = keys.str.extract(r"^(?i:https?://)?(?:[^/?]*@)?([^/?]*)")
    slice_port = keys.str.extract(SLICE_SUFFIX).cast(pl.Int64, strict=False) % (2**16 - 1) + 1
    host = pl.when(pl.col("host") == "").then(pl.lit("site.invalid")).otherwise(with_port)
    of_slice = host.str.replace(r":\d+$", "") + ":" + pl.lit(slice_port).cast(pl.String)
    return split_urls(keys).with_columns(host=of_slice.fill_null(host))


def _request(host: str, path: str, ask: int, status: int, size: int, sent: int, offset: int) -> str:
    """Every method that a cache passes on is sent as POST. The log's host is only ever a header."""
    method = {HEAD: "HEAD", OTHER_METHOD: "POST"}.get(ask, "GET")
    if ask <= PART:
        logged = f"200 {size}"
    else:
        logged = f"{status if 200 <= status < 600 else 500} {min(sent, LONGEST_ERROR)}"
    extra = {
        CONDITIONAL: f'If-None-Match: "{size}"\r\n',
        PART: f"Range: bytes={offset}-{offset + max(sent, 1) - 1}\r\n",
        OTHER_METHOD: "Content-Length: 0\r\n",
    }.get(ask, "")
    target, host = quote("/" + path.removeprefix("/"), _VISIBLE), quote(host, _VISIBLE)
    return f"{method} {target} HTTP/1.1\r\nHost: {host}\r\nX-Logged: {logged}\r\n{extra}\r\n"
