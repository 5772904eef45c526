"""`varnishncsa`: a combined log whose URLs are absolute, or whose cache statuses are in Varnish's words."""

from pipeline.traces.formats.http import combined
from pipeline.traces.reading.log import Format, Log

_DEFAULT = r'\] "[A-Z]+ https?://\S+ HTTP/[\d.]+" \d{3} \S+ "[^"]*" "[^"]*"(?:$| [\d.]+$)'
_HANDLING = r'" \d{3} .*(?:=|["\d-] )"?(?:hit|miss|pass|pipe|synth|hitmiss|hitpass)"?(?: |$)'
_OF_A_FORWARD_PROXY = r'"CONNECT |\bTCP_[A-Z]'


def recognises(log: Log) -> bool:
    return (
        max(log.share_matching(_DEFAULT), log.share_matching(_HANDLING)) > 0.5
        and not log.share_matching(_OF_A_FORWARD_PROXY)
        and combined.recognises(log)
    )


VARNISHNCSA = Format(recognises, combined.read)
