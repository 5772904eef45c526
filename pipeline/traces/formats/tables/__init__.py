"""Tables and records of any origin, whose columns are found by name."""

FORMATS: dict[str, str] = {
    "parquet": "parquet:PARQUET",
    "json": "json_records:JSON",
    "logfmt": "logfmt:LOGFMT",
    "csv": "table:CSV",
    "lines": "key_lines:LINES",
}

ALIASES: dict[str, str] = {
    "jsonl": "json",
    "ndjson": "json",
    "ltsv": "logfmt",
    "tsv": "csv",
    "table": "csv",
    "txt": "lines",
    "keys": "lines",
}
