"""Every log format, in the order in which detection tries them: the most particular first."""

FORMATS = {
    "parquet": "pipeline.traces.formats.tables.parquet:PARQUET",
    "vscsi": "pipeline.traces.formats.research.vscsi:VSCSI",
    "oracle-general": "pipeline.traces.formats.research.oracle_general:ORACLE_GENERAL",
    "nginx": "pipeline.traces.formats.http.nginx:NGINX",
    "w3c": "pipeline.traces.formats.http.w3c:W3C",
    "llm-prefix": "pipeline.traces.formats.llm.llm_prefix:LLM_PREFIX",
    "json": "pipeline.traces.formats.tables.json_records:JSON",
    "combined": "pipeline.traces.formats.http.combined:COMBINED",
    "squid": "pipeline.traces.formats.http.squid:SQUID",
    "redis": "pipeline.traces.formats.key_value.redis_monitor:REDIS",
    "twitter": "pipeline.traces.formats.key_value.twitter:TWITTER",
    "msr": "pipeline.traces.formats.research.msr:MSR",
    "arc": "pipeline.traces.formats.research.arc:ARC",
    "cdn": "pipeline.traces.formats.research.cdn:CDN",
    "cachelib": "pipeline.traces.formats.key_value.cachelib:CACHELIB",
    "csv": "pipeline.traces.formats.tables.table:CSV",
    "lines": "pipeline.traces.formats.tables.key_lines:LINES",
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
