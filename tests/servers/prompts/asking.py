"""A server's advice without the comparison of ideal policies, which takes far longer."""

from pipeline import ingest
from pipeline.base.options import read_options
from pipeline.base.registry import load
from pipeline.evaluation.options import OPTIONS
from pipeline.servers.advice import Inquiry
from pipeline.servers.registry import SERVERS, server_for
from tests.traces.logs import save


def advice_for(log, server=None, **given):
    trace = ingest(save(log)) if isinstance(log, str) else log
    server = server or server_for(trace)
    options = read_options(OPTIONS, given) | {"given": frozenset(given)}
    return load(SERVERS[server].advise)(Inquiry(server, trace, trace.requests // 2, options))
