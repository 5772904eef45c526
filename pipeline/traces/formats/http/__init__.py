"""Logs of web servers, proxies and CDNs."""

FORMATS: dict[str, str] = {
    "nginx": "nginx:NGINX",
    "w3c": "w3c:W3C",
    "har": "har:HAR",
    "caddy": "caddy:CADDY",
    "varnishlog": "varnishlog:VARNISHLOG",
    "envoy": "envoy:ENVOY",
    "haproxy": "haproxy:HAPROXY",
    "proxy-manager": "proxy_manager:PROXY_MANAGER",
    "elb": "elb:ELB",
    "s3": "s3:S3",
    "cloudfront-rows": "cloudfront_rows:CLOUDFRONT_ROWS",
    "bunny": "bunny:BUNNY",
    "lancache": "lancache:LANCACHE",
    "varnishncsa": "varnishncsa:VARNISHNCSA",
    "combined": "combined:COMBINED",
    "squid": "squid:SQUID",
    "custom": "custom:CUSTOM",
}

ALIASES: dict[str, str] = {
    "iis": "w3c",
    "cloudfront": "w3c",
    "common": "combined",
    "apache": "combined",
    "clf": "combined",
    "istio": "envoy",
    "alb": "elb",
}
