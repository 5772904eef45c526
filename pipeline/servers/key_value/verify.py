"""`verify` for a key-value server: from a new capture, or on the installed server."""

from pipeline.base.errors import InputError
from pipeline.base.progress import log, progress
from pipeline.base.units import format_amount
from pipeline.plans.deployment import Deployment
from pipeline.servers.advice import Verification
from pipeline.servers.key_value.habits import learn_habits
from pipeline.servers.key_value.lifetimes import retimed
from pipeline.servers.key_value.prefixes import label
from pipeline.servers.key_value.product import Product
from pipeline.servers.key_value.rig import Application
from pipeline.servers.key_value.trials import READS, Score, Setting, Stretch
from pipeline.servers.key_value.twin import script
from pipeline.traces.store import Trace

MOST_REAL_ROWS = 1_000_000
MOST_REAL_BYTES = 2e9
_SHORTFALL = 0.015
_CLOCK_START = 1_700_000_040  # a whole minute, in case the log's times are not dates


def from_capture(product: Product, deployment: Deployment, trace: Trace) -> Verification:
    """The second half is scored, since the twin needs the first to fill its memory."""
    if trace.family != "key_value":
        raise InputError(
            f"{trace.name} is not a key-value server's log. Give a capture from {product.title}."
        )
    setting = product.setting_of(deployment)
    stretch = _second_half(trace, setting, trace.requests)
    [predicted], observed = stretch.replay([setting]), stretch.captured()
    source = "the hits that it records" if "hit" in trace.details else "its expiries and refills"
    basis = f"the second half of the capture, by {source}"
    causes = _causes(product, deployment, setting, stretch, predicted, observed)
    return _verification(deployment, basis, stretch, predicted, observed, causes)


def on_real_server(product: Product, deployment: Deployment, trace: Trace) -> Verification:
    setting = product.setting_of(deployment)
    stretch = _second_half(trace, setting, min(trace.requests, MOST_REAL_ROWS))
    if stretch.stop < trace.requests:
        log.warning(f"Only the first {MOST_REAL_ROWS:,} requests are sent to {product.title}.")
    [predicted] = stretch.replay([setting])
    if predicted.peak > MOST_REAL_BYTES:
        raise InputError(
            f"{product.title} would take {format_amount(predicted.peak, 'bytes')} of memory, and "
            f"--real allows {format_amount(MOST_REAL_BYTES, 'bytes')}. Give a shorter capture."
        )
    observed = play(product, setting, stretch)
    causes = _traffic_changed(deployment, predicted) if _falls_short(deployment, observed) else []
    basis = f"the second half of the capture, sent through the installed {product.title}"
    return _verification(deployment, basis, stretch, predicted, observed, causes)


def play(product: Product, setting: Setting, stretch: Stretch) -> Score:
    trace, score, row = stretch.trace, stretch.new_score(), 0
    shift = _CLOCK_START - trace.start // 60 * 60
    with (
        product.start(setting.server, trace.start + shift) as client,
        progress(f"Sending {trace.name} to {product.title}", stretch.stop) as advance,
    ):
        application = Application(client)
        for steps in script(trace, stretch.habits, stretch.stop):
            steps["time"] += shift
            stretch.count(
                score, steps, row, application.play(retimed(steps, setting.lifetimes, stretch.habits))
            )
            row += len(steps)
            advance(len(steps))
    return score


def _second_half(trace: Trace, setting: Setting, rows: int) -> Stretch:
    habits = learn_habits(
        trace, tuple(dict.fromkeys(each.prefix for each in setting.lifetimes if each.prefix))
    )
    return Stretch(trace, habits, rows // 2, rows)


def _verification(
    deployment: Deployment, basis: str, stretch: Stretch, predicted: Score, observed: Score, causes: list[str]
) -> Verification:
    if not observed.reads:
        raise InputError(
            f"The second half of {stretch.trace.name} has no reads. Give a capture that has some."
        )
    promised = {row.get("name"): row.get("hit_ratio") for row in deployment.classes}
    classes = [
        {
            "name": label(name),
            "requests": int(observed.by_prefix[prefix, READS]),
            "promised": promised.get(label(name)),
            "observed": observed.hit_ratio_of(prefix),
        }
        for prefix, name in enumerate(stretch.habits.prefixes.names)
        if observed.by_prefix[prefix, READS]
    ]
    figures = deployment.promised.hit_ratio, observed.hit_ratio, predicted.hit_ratio
    return Verification(deployment.server, basis, observed.reads, *figures, classes, causes)


def _falls_short(deployment: Deployment, score: Score) -> bool:
    return score.hit_ratio < (deployment.promised.hit_ratio or 0) - _SHORTFALL


def _traffic_changed(deployment: Deployment, predicted: Score) -> list[str]:
    if not _falls_short(deployment, predicted):
        return []
    return [
        f"The traffic differs from that of the promise, or this capture is shorter: the twin too hits only "
        f"{predicted.hit_ratio:.1%} of it. Run `pipeline evaluate` on it."
    ]


def _causes(
    product: Product,
    deployment: Deployment,
    setting: Setting,
    stretch: Stretch,
    predicted: Score,
    observed: Score,
) -> list[str]:
    if not _falls_short(deployment, observed):
        return []
    causes = _traffic_changed(deployment, predicted)
    for lifetime in setting.lifetimes:
        prefix = stretch.habits.prefixes.names.index(lifetime.prefix)
        seen = stretch.habits.beliefs.ttls[prefix]
        if (
            observed.by_prefix[prefix, READS]
            and lifetime.ttl
            and (seen > lifetime.ttl or (lifetime.lengthens and seen < lifetime.ttl))
        ):
            given = "no TTL" if seen == float("inf") else f"a TTL of {seen:g} s"
            causes.append(f"The application gives {label(lifetime.prefix)} {given}, not {lifetime.ttl} s.")
    if stretch.habits.evicts and observed.hit_ratio < predicted.hit_ratio - _SHORTFALL:
        causes.append(
            f"{product.title} evicts more than the twin does. Check that it runs with "
            f"`{'`, `'.join(setting.server.config()[:2])}`, and that nothing else takes its memory."
        )
    return causes
