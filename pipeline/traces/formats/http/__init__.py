"""Logs of web servers, proxies and CDNs."""

FORMATS: dict[str, str] = {
    "nginx": "nginx:NGINX",
    "w3c": "w3c:W3C",
    "combined": "combined:COMBINED",
    "squid": "squid:SQUID",
}

ALIASES: dict[str, str] = {
    "iis": "w3c",
    "cloudfront": "w3c",
    "common": "combined",
    "apache": "combined",
    "clf": "combined",
}
