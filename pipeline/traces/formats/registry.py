"""Every log format, in the order in which detection tries them: the most particular first."""

FORMATS = {
    "parquet": "pipeline.traces.formats.parquet:PARQUET",
    "vscsi": "pipeline.traces.formats.vscsi:VSCSI",
    "oracle-general": "pipeline.traces.formats.oracle_general:ORACLE_GENERAL",
    "nginx": "pipeline.traces.formats.nginx:NGINX",
    "w3c": "pipeline.traces.formats.w3c:W3C",
    "llm-prefix": "pipeline.traces.formats.llm_prefix:LLM_PREFIX",
    "json": "pipeline.traces.formats.json_records:JSON",
    "combined": "pipeline.traces.formats.combined:COMBINED",
    "squid": "pipeline.traces.formats.squid:SQUID",
    "redis": "pipeline.traces.formats.redis_monitor:REDIS",
    "twitter": "pipeline.traces.formats.twitter:TWITTER",
    "msr": "pipeline.traces.formats.msr:MSR",
    "arc": "pipeline.traces.formats.arc:ARC",
    "cdn": "pipeline.traces.formats.cdn:CDN",
    "cachelib": "pipeline.traces.formats.cachelib:CACHELIB",
    "csv": "pipeline.traces.formats.table:CSV",
    "lines": "pipeline.traces.formats.key_lines:LINES",
}

ALIASES = {
    "oraclegeneral": "oracle-general",
    "iis": "w3c",
    "cloudfront": "w3c",
    "mooncake": "llm-prefix",
    "jsonl": "json",
    "ndjson": "json",
    "common": "combined",
    "apache": "combined",
    "clf": "combined",
    "redis-monitor": "redis",
    "meta": "cachelib",
    "tsv": "csv",
    "table": "csv",
    "txt": "lines",
    "keys": "lines",
}
