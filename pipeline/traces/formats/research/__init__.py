"""Published traces, and the formats of other simulators."""

FORMATS: dict[str, str] = {
    "vscsi": "vscsi:VSCSI",
    "oracle-general": "oracle_general:ORACLE_GENERAL",
    "msr": "msr:MSR",
    "arc": "arc:ARC",
    "cdn": "cdn:CDN",
}

ALIASES: dict[str, str] = {
    "oraclegeneral": "oracle-general",
}
