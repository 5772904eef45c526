"""`fit`: model the gaps between requests, on this machine's cores or on a cluster."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.fields import Fields
from pipeline.base.overwriting import refuse_overwriting
from pipeline.base.progress import progress
from pipeline.demand.distributions.registry import ALIASES
from pipeline.demand.fits import Fit
from pipeline.demand.fitting import fit_trace
from pipeline.demand.models import MODELS
from pipeline.demand.selection import AUTO
from pipeline.demand.shards import Part, fit_shard
from pipeline.demand.streams import Scope, Shard
from pipeline.simulation.driver import available_cores
from pipeline.sweeps.cluster import connect
from pipeline.traces.sources import Source, open_trace
from pipeline.traces.store import Trace

_ROWS_PER_THREAD = 500_000  # each shard reads the whole trace, which a small one does not repay
_MOST_THREADS = 8


def fit(
    trace: Source,
    *,
    model: str = AUTO,
    train: float | None = None,
    per_user: bool = False,
    pool_users: bool | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
) -> Fit:
    """Fit each item's gaps, over the first `train` share of the rows if that is given.

    `per_user` gives a row to each user and item. `pool_users` measures gaps within each user but gives a
    row to each item; it is the default for the on-off model on a trace with users.
    """
    given = Fields({"model": model, "train": train, "jobs": jobs})
    model = given.choice("model", [AUTO, *MODELS, *ALIASES], AUTO)
    share = given.number("train", 1.0, above=0, most=1)
    threads = given.integer("jobs", None, least=1, most=4096)
    refuse_overwriting(trace, output)
    opened = open_trace(trace)
    fit_in = partial(
        fit_trace, opened, ALIASES.get(model, model), _scope(opened, per_user, pool_users), share
    )
    if scheduler is not None:
        with connect(scheduler) as cluster:
            fitted = fit_in(cluster.slots, partial(cluster.map, fit_shard, source=trace))
    else:
        worthwhile = max(1, int(opened.requests * share) // _ROWS_PER_THREAD)
        threads = threads or min(available_cores(), worthwhile, _MOST_THREADS)
        fitted = fit_in(threads, partial(_on_threads, threads))
    return fitted.save(output) if output else fitted


def _scope(trace: Trace, per_user: bool, pool_users: bool | None) -> Scope | None:
    if per_user and pool_users:
        raise InputError("--per-user and --pool-users exclude each other. Keep one.")
    if not (per_user or pool_users):
        return None if pool_users is None else "item"
    scope: Scope = "per-user" if per_user else "pool-users"
    if not trace.users:
        raise InputError(
            f"--{scope} needs users, and {trace.name} has none. Name them with `pipeline ingest --user`."
        )
    return scope


def _on_threads(threads: int, trace: Trace, shards: list[Shard]) -> list[Part]:
    with (
        ThreadPoolExecutor(threads) as pool,
        progress(f"Fitting {trace.name}", 3 * shards[0].stop) as advance,
    ):
        return list(pool.map(partial(fit_shard, trace, advance=advance), shards))
