"""Small logs in every text format, and the shortest way to see what a log is read as."""

from pathlib import Path

import polars as pl

from pipeline import ingest
from pipeline.traces.reading import log as log_module
from pipeline.traces.reading import streams
from tests.traces.formats.llm.logs import PROMPT_SAMPLES

INPUTS = Path(__file__).parent / "inputs"
NOON = 1_710_331_200  # 13 March 2024, UTC

SAMPLES = {
    **PROMPT_SAMPLES,
    "csv": 'time,key,size,user,op\n1.5,a,10,u,get\n2,"b,c",20,v,set\n3,a,10,u,delete\n',
    "lines": "a\nb\na\n",
    "json": '{"time": 1, "key": "a", "size": 5}\n{"time": 2, "key": "b", "size": 6, "x": {"y": [1]}}\n',
    "llm-prefix": '{"timestamp": 0, "hash_ids": [0, 1, 2]}\n{"timestamp": 1500, "hash_ids": [0, 3]}\n',
    "combined": (
        '10.0.0.1 - - [13/Mar/2024:12:00:00 +0000] "GET /a?x=1 HTTP/1.1" 200 100 "-" "Agent [1]"\n'
        '::1 - bob [13/Mar/2024:13:00:01 +0100] "GET /b\\"c HTTP/2.0" 200 7\n'
    ),
    "squid": (
        f"{NOON}.250     19 10.0.0.1 TCP_MISS/200 900 GET http://a.example/x - HIER_DIRECT/192.0.2.1 -\n"
        f"{NOON}.500      0 10.0.0.2 TCP_MEM_HIT/200 900 GET http://a.example/x - HIER_NONE/- text/html\n"
        f"{NOON}.750  12345 10.0.0.2 TCP_TUNNEL/200 50 CONNECT b.example:443 - HIER_DIRECT/192.0.2.2 -\n"
        f"{NOON + 1}.000      1 10.0.0.1 TCP_IMS_HIT/304 170 GET http://a.example/x - HIER_NONE/- -\n"
    ),
    "w3c": (
        "#Version: 1.0\n"
        "#Fields: date time sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs-uri-query "
        "x-edge-result-type x-host-header sc-content-len\n"
        "2024-03-13\t12:00:02\t300\t10.0.0.1\tGET\td1.example\t/x\t304\t-\tRefreshHit\ta.example\t-\n"
        "2024-03-13\t12:00:00\t5300\t10.0.0.1\tGET\td1.example\t/x\t200\t-\tMiss\ta.example\t5000\n"
        "2024-03-13\t12:00:01\t400\t10.0.0.2\tGET\td1.example\t/x\t200\tv=2\tError\tb.example\t-\n"
    ),
    "redis": (
        "OK\n"
        f'{NOON}.000001 [0 127.0.0.1:5000] "SET" "a \\"b\\" [c]" "hush\\xff\\n" "EX" "60"\n'
        f'{NOON}.000002 [0 [::1]:5001] "mget" "a \\"b\\" [c]" "k"\n'
        f'{NOON}.000003 [3 lua] "get" "k"\n'
        f'{NOON}.000004 [0 unix:/run/redis.sock] "PING"\n'
        f'{NOON}.000005 [0 unix:/run/redis.sock] "MSET" "k" "hush" "m" "hush!"\n'
        f'{NOON}.000006 [0 127.0.0.1:5002] "PSETEX" "k" "1500" "hush"\n'
        f'{NOON}.000007 [0 127.0.0.1:5002] "DEL" "k" "m"\n'
    ),
    "memcached": (
        f"OK\nts={NOON}.5 gid=1 type=item_get key=u%3Aa status=not_found clsid=0 cfd=20 size=0\n"
        f"ts={NOON}.40 gid=2 type=item_store key=u%3Aa status=stored cmd=set ttl=60 clsid=1 cfd=20 size=9\n"
        f"ts={NOON}.300 gid=3 type=item_get key=u%3Aa status=found clsid=1 cfd=21 size=9\n"
        f"ts={NOON + 1}.0 gid=4 type=item_get key=b status=not_found clsid=0 cfd=21 size=0\n"
    ),
    "twitter": "0,n:a,3,0,7,get,0\n0,n:a,3,100,7,add,600\n1,n:b,c,5,40,8,gets,0\n2,n:a,3,0,7,delete,0\n",
    "cachelib": (
        "op_time,key,key_size,op,op_count,size,cache_hits,ttl\n"
        "50,9001,10,GET,1,0,0,0\n50,9001,10,SET,1,90,0,30\n51,9001,10,GET_LEASE,2,90,2,0\n"
    ),
    "cdn": "1 007 120\n2 7 64\n2 007 120\n",
    "msr": "133548048000000000,hm,0,Read,4096,512,90\n133548048005000000,hm,1,Write,4096,1024,80\n",
    "arc": "100 3 0 0\n101 2 0 1\n",
}

_QUERIES = [
    (0, "www.a.example", "A"),
    (1, "www.a.example", "AAAA"),
    (4, "WWW.A.example", "A"),
    (9, "b.example", "A"),
]
DNS_SAMPLES = {
    "dnsmasq": (INPUTS / "dnsmasq.log").read_text(),
    "unbound": (INPUTS / "unbound.log").read_text(),
    "bind": (INPUTS / "bind-query.log").read_text(),
    "adguard": (INPUTS / "adguard-querylog.json").read_text(),
    "zeek": (INPUTS / "zeek-dns.log").read_text(),
    "zeek-json": "".join(
        f'{{"ts":{NOON + second}.5,"id.orig_h":"::1","query":"{name}","qtype_name":"{kind}","TTLs":[60.0]}}\n'
        for second, name, kind in _QUERIES
    ),
    "coredns": "".join(
        f'2024-03-13T12:00:0{second}.123456789Z [INFO] [::1]:53 - 7 "{kind} IN {name}. udp 41 false 512" '
        "NOERROR qr,rd,ra 68 0.03s\n"
        for second, name, kind in _QUERIES
    ),
}


def save(content, name="log"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def read_in_pieces(monkeypatch, size):
    """Have a small log cross as many block boundaries as a large one does."""
    text = log_module.Log.text

    def pieces(log):
        return (piece[at : at + size] for piece in text(log) for at in range(0, len(piece), size))

    monkeypatch.setattr(log_module.Log, "text", pieces)
    monkeypatch.setattr(streams, "PIECE_BYTES", size)


def requests(trace):
    return pl.concat(trace.keyed_batches())


def read(content, **options):
    return requests(ingest(save(content), **options))


def rows(content, *columns, **options):
    return read(content, **options).select(columns).rows()


def keys(content, **options):
    return read(content, **options)["key"].to_list()


def web_log(*requests):
    """A combined log of (method, URL, status, bytes), a second apart."""
    return "".join(
        f'10.0.0.1 - - [13/Mar/2024:12:00:{second:02} +0000] "{method} {url} HTTP/1.1" '
        f'{status} {size} "-" "-"\n'
        for second, (method, url, status, size) in enumerate(requests)
    )
