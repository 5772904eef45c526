"""From a request log to cache advice: which policy, which TTLs and how much memory.

The names below are the public interface; the subpackages are internal. Each loads on first use, so
importing `pipeline` costs nothing.
"""

from importlib import import_module

__version__ = "1.0.0"

_HOMES = {
    "InputError": "base.errors",
    "PipelineError": "base.errors",
    "Trace": "traces.store",
    "ingest": "traces.ingestion",
    "generate": "traces.generation",
    "describe": "traces.description",
    "convert": "traces.conversion",
    "Fit": "demand.fits",
    "fit": "sweeps.fitting",
    "Plan": "plans.plan",
    "optimize": "plans.optimization",
    "Advisor": "hazard.advisor",
    "export": "servers.export",
    "verify": "servers.verification",
    "mrc": "sweeps.miss_curves",
    "replay": "sweeps.sweep",
    "sql": "results.queries",
    "report": "reporting.results_page",
    "evaluate": "evaluation.job",
    "study": "papers.catalogue",
    "optimize_network": "sweeps.network_jobs",
    "replay_network": "sweeps.network_jobs",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(import_module(f"pipeline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
