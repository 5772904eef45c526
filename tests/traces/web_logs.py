"""One story of six requests, as each server, proxy and CDN would log it, after its own documentation."""

# ruff: noqa: E501 (a log's line is clearer whole)

import json
from datetime import UTC, datetime
from string import Template

START = 1_796_119_200  # 1 December 2026, 10:00 UTC
# Second, client, method, host, URL, status, bytes, and whether it was a hit.
STORY = [
    (0, "192.0.2.10", "GET", "a.example", "/img/logo.png", 200, 1000, False),
    (1, "198.51.100.7", "GET", "a.example", "/img/logo.png", 200, 1000, True),
    (3, "192.0.2.10", "GET", "a.example", "/search?q=a", 200, 2000, False),
    (4, "192.0.2.11", "GET", "b.example", "/img/logo.png", 200, 3000, False),
    (6, "192.0.2.10", "GET", "a.example", "/img/logo.png", 304, 0, True),
    (9, "198.51.100.7", "POST", "a.example", "/login", 302, 0, False),
]
AGENT = "Mozilla/5.0 (X11; Linux x86_64) hit Gecko/20100101"


def told(line, hit="HIT", miss="MISS", above=""):
    """The story in a layout. `$cache` is the word for a hit or a miss."""
    lines = []
    for number, (second, client, method, host, url, status, size, found) in enumerate(STORY):
        when = datetime.fromtimestamp(START + second, UTC)
        path, _, query = url.partition("?")
        fields = {
            "ip": client,
            "port": 50_000 + number,
            "method": method,
            "host": host,
            "HOST": host.upper(),
            "url": url,
            "path": path,
            "name": path[1:],
            "query": query,
            "dashed_query": query or "-",
            "request": f"{method} {url} HTTP/1.1",
            "status": status,
            "size": size,
            "cache": hit if found else miss,
            "epoch": START + second,
            "iso": f"{when:%Y-%m-%dT%H:%M:%S}",
            "day": f"{when:%Y-%m-%d}",
            "clock": f"{when:%H:%M:%S}",
            "local": f"{when:%d/%b/%Y:%H:%M:%S}",
            "clf": f"{when:%d/%b/%Y:%H:%M:%S} +0000",
            "took": [12, 1, 40, 7, 3, 25][number],
            "agent": AGENT,
            "words": " ".join(["word"] * (1 + number % 3)),
            "forwarded": client + ", 10.0.0.1" * (number % 3),
            "upstreams": ["10.0.0.8:80", "-", "10.0.0.8:80, 10.0.0.9:80 : 10.0.0.7:80"][number % 3],
            "tries": ["200", "-", "502, 504 : 200"][number % 3],
        }
        lines.append(Template(line).substitute(fields) + "\n")
    return above + "".join(lines)


def records(record, **words):
    """A name in `<>` is written as JSON's own value, without quotes."""
    return told(json.dumps(record).replace('"<', "").replace('>"', ""), **words)


def tabs(line, **words):
    return told(line.replace(" ", "\t"), **words)


def har():
    entry = {
        "startedDateTime": "$iso.000Z",
        "time": "<$took>",
        "request": {"method": "$method", "url": "https://$host$url#top", "headers": [], "bodySize": 9},
        "response": {
            "status": "<$status>",
            "headers": [{"value": "$cache from cloudfront", "name": "x-cache"}],
            "content": {"size": "<$size>", "mimeType": "text/html", "text": '{"request": {]'},
            "bodySize": -1,
        },
    }
    entries = [json.loads(line) for line in records(entry, hit="Hit", miss="Miss").splitlines()]
    inline = entries[0] | {"request": {"method": "GET", "url": "data:image/png;base64,AA"}}
    pages = [{"startedDateTime": "2026-12-01T09:00:00Z", "id": "page_1", "title": "https://a.example/"}]
    log = {"version": "1.2", "creator": {"name": "x"}, "pages": pages, "entries": [*entries, inline]}
    return json.dumps({"log": log})


COMBINED = '$ip - - [$clf] "$request" $status $size "-" "$agent"'
ENVOY_START = '[$iso.000Z] "$request" $status -'
ENVOY_END = '"$agent" "84961386-6d84-929d-98bd-c5aee93b5c88" "$host" "10.44.1.27:80"'
HAPROXY = "$ip:$port [$local.000] www~ app/$cache 0/0/1/3/$took $status $size - - ---- 1/1/0/0/0 0/0"
CLOUDFRONT = "$day $clock AMS1-C1 $size $ip $method d1.cloudfront.net $path $status - curl $dashed_query - $cache id $host"
CLOUDFRONT_FIELDS = (
    "date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs(Referer) "
    "cs(User-Agent) cs-uri-query cs(Cookie) x-edge-result-type x-edge-request-id x-host-header"
)
CLOUDFRONT_WORDS = {"hit": "RefreshHit", "miss": "Miss"}
SQUID_WORDS = {"hit": "TCP_MEM_HIT", "miss": "TCP_REFRESH_MODIFIED"}
VARNISH_WORDS = {"hit": "hit", "miss": "miss"}
FLAGS = {"hit": "true", "miss": "false"}
CADDY = {
    "request": {
        "remote_ip": "10.0.0.1",
        "client_ip": "$ip",
        "method": "$method",
        "host": "$host:443",
        "uri": "$url",
        "headers": {"Content-Length": ["77"], "Referer": ["https://c.example/"]},
        "tls": {"server_name": "c.example"},
    },
    "user_id": "",
    "duration": 0.004,
    "size": "<$size>",
    "status": "<$status>",
    "resp_headers": {"Cache-Status": ["Souin; $cache; key=GET-x"]},
}
CADDY_WORDS = {"hit": "hit; ttl=5", "miss": "fwd=uri-miss; stored"}
ECS = {
    "@timestamp": "$iso.000Z",
    "host": {"name": "web-1.internal", "hostname": "web-1.internal"},
    "log": {"file": {"path": "/var/log/nginx/access.log"}, "offset": "<$port>"},
    "source": {"ip": "$ip"},
    "url": {"domain": "$host", "path": "$path", "query": "$query"},
    "http": {
        "request": {"method": "$method", "body": {"bytes": 77}, "referrer": "https://c.example/"},
        "response": {"status_code": "<$status>", "body": {"bytes": "<$size>"}},
    },
}
VARNISH_GROUP = """*   << Request  >> $port
-   Begin          req 1 rxreq
-   Timestamp      Start: $epoch.000000 0.000000 0.000000
-   ReqStart       $ip $port a0
-   ReqMethod      $method
-   ReqURL         $url
-   ReqHeader      host: $HOST:80
-   VCL_call       RECV
-   VCL_call       $cache
-   RespStatus     200
-   VCL_call       DELIVER
-   RespStatus     $status
-   ReqAcct        80 0 80 200 $size 9999
-   End
**  << BeReq    >> 3
--  Timestamp      Start: 1.000000 0.000000 0.000000
--  BereqURL       /other
--  BerespStatus   503
--  End
"""

# Each case's format, its log, and what its layout does not have.
CASES = {
    "combined with a host and a status": ("combined", told(COMBINED + ' "$host" "$cache" 0.004'), ""),
    "combined with names": ("combined", told(COMBINED + ' rt=0.1 ua="$upstreams" cs=$cache host=$HOST'), ""),
    "combined with lists": ("combined", told(COMBINED + ' "$forwarded" $upstreams $tries $cache $host'), ""),
    "combined after a list": ("combined", told(COMBINED.replace("$ip", "$forwarded")), "host hit"),
    "combined after two addresses": ("combined", told(COMBINED.replace("$ip", "$ip 10.0.0.1")), "host hit"),
    "combined with runs of spaces": ("combined", told(COMBINED.replace(' "', '   "').replace(" $s", "  $s")), "host hit"),
    "combined with a login": ("combined", told(COMBINED.replace("- -", "- jane.doe")), "host hit"),
    "lighttpd": ("combined", told(COMBINED.replace("- -", "$host -")), "hit"),
    "ingress-nginx": (
        "combined",
        told(COMBINED + " 410 0.004 [default-web-80] [] $upstreams 77 0.004 $tries 0f3a9c"),
        "host hit",
    ),
    "Traefik": ("combined", told(COMBINED + ' 7 "web@docker" "http://10.0.0.8:80" ${took}ms'), "host hit"),
    "Squid combined": (
        "combined",
        told(COMBINED.replace("$request", "$method http://$host$url HTTP/1.1") + " $cache:HIER_NONE", **SQUID_WORDS),
        "",
    ),
    "Traffic Server common": ("combined", told('$ip - - [$clf] "$method http://$host$url HTTP/1.1" $status $size'), "hit"),
    "Traffic Server squid": (
        "squid",
        told("$epoch.000 $took $ip $cache/$status $size $method http://$host$url - DIRECT/o text/html", "TCP_REFRESH_HIT", "TCP_IMS_MISS"),
        "",
    ),
    "Traffic Server pairs": (
        "logfmt",
        told("$epoch.000 chi=$ip shn=origin.example url=http://$host$url cqhm=$method pssc=$status ttms=$took b=$size sssc=000 sscl=0 crc=$cache", **SQUID_WORDS),
        "",
    ),
    "varnishncsa": ("varnishncsa", told(COMBINED.replace("$request", "$method http://$host$url HTTP/1.1")), "hit"),
    "varnishncsa with names": (
        "varnishncsa",
        told(COMBINED.replace("$request", "$method http://$host$url HTTP/1.1") + ' range="-" handling=$cache', **VARNISH_WORDS),
        "",
    ),
    "varnishlog by request": ("varnishlog", told(VARNISH_GROUP), ""),
    "Envoy": ("envoy", told(f'{ENVOY_START} 77 $size $took - "$forwarded" {ENVOY_END}'), "hit"),
    "Istio": (
        "envoy",
        told(f'{ENVOY_START} via_upstream - "-" 77 $size $took 4 "-" {ENVOY_END} outbound|80||web 10.44.1.23:37652 10.0.45.184:80 $ip:$port - default'),
        "hit",
    ),
    "older Istio": ("envoy", told(f'{ENVOY_START} "-" "-" 77 $size $took 4 "$ip" {ENVOY_END} inbound|80|http|web - 10.0.0.2:80 10.0.0.3:9 -'), "hit"),
    "HAProxy with captures": (
        "haproxy",
        told(HAPROXY + ' {$agent|$host|} {text/html} "$request"', "<CACHE>", "app1"),
        "",
    ),
    "HAProxy httpslog": (
        "haproxy",
        told(HAPROXY + ' "$request" 0/0/0/0/0 $host/TLSv1.3/TLS_AES_256_GCM_SHA384', "app1", "app2",
             "10.0.0.3:9 [01/Dec/2026:09:00:00.000] www/1: SSL handshake failure\n"),
        "hit",
    ),
    "Nginx Proxy Manager": (
        "proxy-manager",
        told('[$clf] $cache $tries $status - $method https $host "$url" [Client $ip] [Length $size] [Gzip 3.2] [Sent-to web] "$agent" "-"'),
        "",
    ),
    "Classic Load Balancer": (
        "elb",
        told('$iso.000000Z web $ip:$port 10.0.0.1:80 0.000073 -1 0.000057 $status - 77 $size "$method http://$host:80$url HTTP/1.1" "$agent" - -'),
        "hit",
    ),
    "S3 by path": (
        "s3",
        told('79a5 $host [$clf] $ip arn:aws:iam::1:user/a 3E57 REST.$method.OBJECT $name "$method /$host$url HTTP/1.1" $status - $size - $took 3 "-" "$agent" -'),
        "hit",
    ),
    "CloudFront": ("w3c", tabs(CLOUDFRONT, above=f"#Version: 1.0\n#Fields: {CLOUDFRONT_FIELDS}\n", **CLOUDFRONT_WORDS), ""),
    "CloudFront without its header": ("cloudfront-rows", tabs(CLOUDFRONT, **CLOUDFRONT_WORDS), ""),
    "CloudFront v2 as a table": ("csv", tabs(CLOUDFRONT, above=CLOUDFRONT_FIELDS.replace(" ", "\t") + "\n", **CLOUDFRONT_WORDS), ""),
    "CloudFront in real time": (
        "cloudfront-rows",
        tabs("$epoch.000 $ip 0.001 $status $size $method https $host $url 77 AMS1-C1 id $host 0.001 HTTP/2.0 IPv4 curl - - $dashed_query $cache - TLSv1.3 AES $cache - - text/html - - - $port $cache NL", **CLOUDFRONT_WORDS),
        "",
    ),
    "CloudFront in real time, some fields": ("csv", tabs("$epoch.000 $ip $status $size $method d1.cloudfront.net $url $host $cache", **CLOUDFRONT_WORDS), ""),
    "Bunny": ("bunny", told("$cache|$status|${epoch}000|$size|77|$ip|https://c.example/|https://$host$url|DE|$agent|aa|DE"), "method"),
    "Akamai structured": ("custom", told("1 123456 1239f220 $epoch.000 $size $ip $status HTTPS $host $method $url 443 text/html"), "hit"),
    "Akamai": (
        "json",
        records({"cp": "201", "reqTimeSec": "$epoch.000", "bytes": "$size", "cliIP": "$ip", "statusCode": "$status", "reqHost": "$host",
                 "reqMethod": "$method", "reqPath": "$name", "queryStr": "$dashed_query", "totalBytes": "9999", "cacheStatus": "$cache",
                 "turnAroundTimeMSec": "$took"}, hit="1", miss="0"),
        "",
    ),
    "Azure CDN": (
        "json",
        records({"time": "$iso.0000000Z", "category": "AzureCdnAccessLog", "properties": {
            "httpMethod": "$method", "requestUri": "https://$host:443$url", "requestBytes": "77", "responseBytes": "$size", "clientIp": "$ip",
            "httpStatusCode": "$status", "cacheStatus": "$cache", "backendHostname": "o.example", "isReceivedFromClient": True}},
            hit="REMOTE_HIT", miss="CONFIG_NOCACHE"),
        "",
    ),
    "Azure Application Gateway": (
        "json",
        records({"timeStamp": "$iso+00:00", "category": "ApplicationGatewayAccessLog", "properties": {
            "clientIP": "$ip", "httpMethod": "$method", "requestUri": "$path", "requestQuery": "$query", "httpStatus": "<$status>", "receivedBytes": 77,
            "sentBytes": "<$size>", "serverStatus": "200", "serverRouted": "10.0.0.8:80", "host": "o.example", "originalHost": "$host"}}),
        "hit",
    ),
    "Azure Monitor export": (
        "csv",
        told('"12/1/2026, $clock.000 AM",https://$host:443$url,$method,$status,77,$size,$ip,$cache'.replace("12/1/2026,", "2026-12-01").replace(" AM", ""),
             above="TimeGenerated [UTC],requestUri_s,httpMethod_s,httpStatusCode_d,requestBytes_s,responseBytes_s,clientIp_s,cacheStatus_s\n"),
        "",
    ),
    "Google as CSV": (
        "csv",
        told("$cache,$ip,$method,77,https://$host$url,$size,$status,2026-12-01T11:00:00Z,${iso}Z", "true", "",
             "httpRequest.cacheHit,httpRequest.remoteIp,httpRequest.requestMethod,httpRequest.requestSize,httpRequest.requestUrl,"
             "httpRequest.responseSize,httpRequest.status,receiveTimestamp,timestamp\n"),
        "",
    ),
    "Fastly with a shield": (
        "json",
        records({"time_start": "${iso}GMT", "time_elapsed": "<$took>", "client_ip": "$ip", "request": "$method", "origin_host": "o.example", "host": "$host",
                 "url": "$url", "status": "$status", "req_body_size": 77, "resp_header_size": 300, "resp_body_size": "<$size>", "x_cache": "$cache"},
                hit="MISS, HIT", miss="HIT, MISS"),
        "",
    ),
    "Cloudflare": (
        "json",
        records({"CacheCacheStatus": "$cache", "CacheResponseBytes": 9999, "CacheResponseStatus": 200, "CacheTieredFill": False, "ClientIP": "$ip",
                 "ClientRequestHost": "$host", "ClientRequestMethod": "$method", "ClientRequestPath": "$path", "ClientRequestReferer": "https://c.example/",
                 "ClientRequestURI": "$url", "EdgeRequestHost": "o.example", "EdgeResponseBodyBytes": "<$size>", "EdgeResponseBytes": 9999,
                 "EdgeResponseStatus": "<$status>", "EdgeStartTimestamp": "<$epoch>", "OriginResponseStatus": 0}, hit="revalidated", miss="dynamic"),
        "",
    ),
    "Caddy": (
        "json",
        records({"ts": "<$epoch.0>", "logger": "http.log.access.log0", **CADDY}, **CADDY_WORDS,
                above='{"level":"info","ts":1.7e9,"logger":"tls","msg":"started"}\n{"level":"info","ts":1.7e9,"msg":"serving"}\n'
                '{"ts":1.7e9,"logger":"http.log.error","request":{"method":"GET","uri":"/x"},"status":502}\n'),
        "",
    ),
    "Caddy's console in colour": (
        "caddy",
        "".join(f"2026/12/01 10:00:0{request[0]}.000\t\x1b[34mINFO\x1b[0m\thttp.log.access\thandled request\t{line}"
                for request, line in zip(STORY, records(CADDY, **CADDY_WORDS).splitlines(keepends=True), strict=True)),
        "",
    ),
    "ECS": ("json", records(ECS), "hit"),
    "Elasticsearch hits": ("json", records({"_index": "logs", "_id": "id$port", "_source": ECS}), "hit"),
    "Fluentd's Apache parser": (
        "json",
        records({"time": "<$epoch>", "host": "$ip", "user": None, "method": "$method", "path": "$url", "code": "<$status>", "size": "<$size>"}),
        "host hit",
    ),
    "JSON whose time is a duration": (
        "json",
        records({"time": "<$took>", "when": "${iso}Z", "id": "r$port", "who": {"addr": "$ip:$port"}, "verb": "$method", "target": "https://$HOST$url",
                 "reply_code": "<$status>", "out_bytes": "<$size>", "in_bytes": 77, "cached": "<$cache>"}, **FLAGS),
        "",
    ),
    "Elasticsearch's answer": (
        "json",
        json.dumps({"took": 3, "hits": {"total": {"value": 6}, "hits": list(map(json.loads, records({"_id": "a$port", "_source": ECS}).splitlines()))}}, indent=1),
        "hit",
    ),
    "Kibana's export of raw lines": ("combined", told('"Dec 1, 2026 @ 11:00:00.000","' + COMBINED.replace('"', '""') + '"', above='"@timestamp",message\n'), "host hit"),
    "Filebeat's raw lines": ("combined", records({"@timestamp": "2026-12-02T00:00:00Z", "log": ECS["log"], "message": COMBINED}), "host hit"),
    "Logstash": (
        "json",
        records({"@timestamp": "2026-12-02T00:00:00Z", "timestamp": "$clf", "clientip": "$ip", "host": "web-$took", "path": "/var/log/access.log",
                 "message": COMBINED, "request": "$url", "response": "$status", "bytes": "$size", "verb": "$method"}),
        "host hit",
    ),
    "combined after its cache status": ("combined", told("$cache " + COMBINED), "host"),
    "combined after a quoted list": ("combined", told(COMBINED.replace("$ip", '"$forwarded"') + " Cache:$cache"), "host"),
    "common with a duration after the size": ("combined", told('$ip - - [$clf] "$request" $status $size $took'), "host hit"),
    "custom with two numbers": ("custom", told('$ip - - [$clf] "$request" $status $took $size "-" "$agent"'), "host hit"),
    "custom with a bare user agent": ("custom", told("$iso+00:00 | $ip | $host | $request | $status | $size | $agent | $cache"), ""),
    "HAR on one line": ("har", har(), "user"),
    "logfmt": (
        "logfmt",
        told('ts=${iso}Z level=info msg="sent a reply to host=x" method=$method path="$url" host=$host fwd="$forwarded" service=${took}ms status=$status bytes=$size'),
        "hit",
    ),
    "LTSV": ("logfmt", told("time:[$clf]\thost:$ip\tvhost:$host\treq:$request\tstatus:$status\tsize:$size\treqtime:0.$took\tcache:$cache"), ""),
    "custom": ("custom", told("${iso}+00:00 $cache $status $host $method $url $took $size $ip"), ""),
    "custom with the size last": ("custom", told('$ip [$clf] $host "$request" $status 0.$took $upstreams $cache "$agent" $size'), ""),
    "custom with a duration after the status": ("custom", told('$ip - - [$clf] "$request" $status 0.$took $size'), "host hit"),
    "custom with words in the middle": ("custom", told('$day $clock $forwarded $words "$request" $status $size $host'), "hit"),
    "custom with bars": ("csv", told("$clf|$ip|$host|$request|$status|$size|https://c.example/|$agent|$cache"), ""),
    "custom with tabs": ("csv", told("$epoch.000\t$cache\t$ip\t$method\thttps://$host$url\t$status\t$size\t$agent"), ""),
    "custom with names": ("custom", told('[$clf] $ip "$request" status=$status bytes=$size host=$host cache=$cache'), ""),
}  # fmt: skip

WEB_LOGS = {case: (format, log) for case, (format, log, _) in CASES.items()}
