"""`verify`: a plan's promise beside what the server really did."""

from typing import Any

from pipeline.base.atomic import PathLike
from pipeline.base.errors import InputError
from pipeline.base.registry import load
from pipeline.plans.plan import Plan
from pipeline.servers.advice import Verification
from pipeline.servers.registry import find_server
from pipeline.traces.sources import Source, open_trace


def verify(plan: Plan | PathLike, trace: Source, *, real: bool = False, **reading: Any) -> Verification:
    """Compare with the statuses that `trace` records or, if `real`, send it through the installed server.

    `reading` are the options of `ingest`.
    """
    plan = plan if isinstance(plan, Plan) else Plan.load(plan)
    if plan.deployment is None:
        raise InputError(
            f"{plan.path or 'The plan'} holds no settings for a server. "
            "Give the plan that `pipeline evaluate` writes for that server's log."
        )
    server = find_server(plan.deployment.server)
    check = server.rig if real else server.verify
    if check is None:
        remedy = "Leave out --real." if real else "Add --real."
        raise InputError(
            f"{server.title} cannot be checked {'on this machine' if real else 'by its log'}. {remedy}"
        )
    return load(check)(plan.deployment, open_trace(trace, **reading))
