"""The fields of web logs: what each one's values look like, and what servers and CDNs call it."""

from typing import NamedTuple

from pipeline.traces.reading import cache_statuses
from pipeline.traces.reading.http import ACCESS_RECORD
from pipeline.traces.reading.urls import HOST_NAME, SCHEME
from pipeline.traces.reading.vocabulary import HTTP_METHODS


class Field(NamedTuple):
    """`names` have no case or punctuation, and the likeliest is first.

    A column of another name is taken if its words match `hint` and not `against`. A column with no name is
    taken if its values have the shape `telltale`, which no other field has.
    """

    shape: str
    names: str
    hint: str | None = None
    against: str = "upstream|origin|backend"
    telltale: str | None = None
    may_be_empty: bool = False


_METHOD = f"(?:{'|'.join(HTTP_METHODS)})"
_NUMBER = r"^[-+]?\d[\d,.\s'’]*(?:[eE][-+]?\d+)?$"
_IP = r"\d{1,3}(?:\.\d{1,3}){3}|\[?[\da-fA-F]*::[\da-fA-F:.]*\]?|\[?(?:[\da-fA-F]{1,4}:){7}[\da-fA-F]{1,4}\]?"
ADDRESS = rf"^(?:{_IP})(?::\d+)?(?:,.*)?$"
SITE = rf"^(?:{HOST_NAME})(?::\d+)?$"
_TARGET = rf"^(?:{_METHOD} +)?(?:/|{SCHEME})"
_STATUS = r"^(?:10[0-3]|20[0-8]|30[0-8]|4[0-2]\d|431|444|451|46\d|49\d|5[0-3]\d|0|000)$"
_MEDIA_TYPE = r"(?i)^(?:text|image|audio|video|application|font|multipart|binary|model)/[\w.+-]+ ?(?:;.*)?$"
_CONTENT_RANGE = r"^bytes(?: |%20|\+)(?:\d+-\d+|\*)/(?:\d+|\*)$"
_ELSEWHERE = "upstream|origin|backend|target|service|proxy"
_ASKED = "request|req|cs|received|recv|rcvd|read|in|rx"

FIELDS = {
    "key": Field(
        rf"{_TARGET}|^(?:{HOST_NAME})(?::\d+)?/",
        "originalrequesturiwithargs urlfull fullurl url requesturi requesturl clientrequesturi urloriginal "
        "httpurl requrl httptarget csuri cqu pqu cquc cquuc request requestline httprequest cqtx uri "
        "path requestpath urlpath reqpath csuristem clientrequestpath uripath documenturi cqup pqup",
        "",
        "upstream|origin|backend|referr?er|ref|redirect|location|file|filename|root|script|log|source",
        _TARGET,
    ),
    "query": Field(
        "",
        "args querystring csuriquery urlquery requestquery querystr uriquery query qs",
        against="upstream|referr?er",
        may_be_empty=True,
    ),
    "method": Field(
        f"(?i)^{_METHOD}$", "method requestmethod httpmethod csmethod verb", "", telltale=f"^{_METHOD}$"
    ),
    "status": Field(
        r"^(?:[1-5]\d\d(?:[.,]0+| [A-Za-z ]+)?|[1-5][.,\d]*[eE]\+?0?2|0+|-1)$",
        "edgeresponsestatus downstreamstatus elbstatuscode status statuscode httpstatus httpstatuscode "
        "responsestatus responsecode response scstatus pssc code",
        "status|code",
        f"{_ELSEWHERE}|server|cache|country|cp",
        _STATUS,
    ),
    "host": Field(
        r"^(?:[\w.-]+|\[[\da-fA-F:]+\])(?::\d+)?$",
        "xhostheader originalhost clientrequesthost httphost requesthost reqhost requestheadershost "
        "hostheader authority cshost urldomain urlhost vhost virtualhost host domain servername "
        "serveraddress destinationdomain site hostname sni",
        "v?host|domain|authority",
        f"{_ELSEWHERE}|referr?er|client|remote|source|agent|observer|beat|user|name|kubernetes|syslog|ip",
        SITE,
    ),
    "user": Field(
        "",
        "user userid client clientid clientip remoteaddr remoteip clienthost remotehost sourceip ip cip "
        "cliip chi clientaddr clientaddress sourceaddress downstreamremoteaddress remoteaddress srcip "
        "xforwardedfor httpxforwardedfor fwd host uid username",
        "ip|addr|address|client|remote|forwarded|xff|src|peer",
        f"{_ELSEWHERE}|server|local|destination|dest|dst|edge|host|s",
        ADDRESS,
    ),
    "length": Field(
        _NUMBER,
        "senthttpcontentlength sccontentlen rspcontentlen respheaderscontentlength responsecontentlength "
        "responseheaderscontentlength resheaderscontentlength downstreamcontentlength",
        may_be_empty=True,
    ),
    "size": Field(
        _NUMBER,
        "size objectsize itemsize bodybytessent edgeresponsebodybytes responsebodysize respbodysize "
        "responsebodybytes downstreamcontentsize bytes objsize sizebytes bytessent sentbytes responsebytes "
        "responsesize httprequestresponsesize scbytes edgeresponsebytes pscl psql b contentlength filesize "
        "length len",
        "bytes|size|length|len",
        f"{_ELSEWHERE}|{_ASKED}|headers?|cache|fill|overhead|queue|time|gzip|uncompressed",
    ),
    "hit": Field(
        "",
        "hit cachehit ishit upstreamcachestatus cachestatus cachecachestatus xedgeresulttype "
        "xedgeresponseresulttype cfcachestatus xcachestatus xcache cacheresult responsestate fastlystate "
        "cache handling hitmiss crc cached fromcache result",
        "",
        "tiered|parent",
        cache_statuses.SHAPE,
        may_be_empty=True,
    ),
    "content_type": Field(
        _MEDIA_TYPE,
        "senthttpcontenttype sccontenttype rspcontenttype responsecontenttype edgeresponsecontenttype psct "
        "contenttype mimetype type",
        "type|mime",
        f"{_ASKED}|accept",
        _MEDIA_TYPE,
        may_be_empty=True,
    ),
    "content_range": Field(
        _CONTENT_RANGE, "senthttpcontentrange contentrange", "", telltale=_CONTENT_RANGE, may_be_empty=True
    ),
    "range": Field(
        r"^(?:bytes=)?\d*-\d*(?:,.*)?$",
        "httprange range requestrange csrange",
        "range",
        telltale=r"^bytes=\d*-\d*(?:,.*)?$",
        may_be_empty=True,
    ),
    "range_start": Field(_NUMBER, "rangestart scrangestart", may_be_empty=True),
    "range_end": Field(_NUMBER, "rangeend scrangeend", may_be_empty=True),
    "ending": Field(
        "", "responseflags xedgedetailedresulttype statusdetails errorinfo cfsc", may_be_empty=True
    ),
    "completion": Field("^OK$", "requestcompletion"),
    "record": Field(ACCESS_RECORD, "logger category eventdataset"),
    "from_client": Field("(?i)^(?:true|false)$", "isreceivedfromclient fastlyisedge"),
}
