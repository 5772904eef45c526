"""Every study: where it lives, and what it reproduces."""

_PAPERS = "pipeline.studies.papers"

STUDIES = {
    "soft-ttl": (f"{_PAPERS}.soft_ttl:run", "Soft-TTL: Table I and Figs. 1 to 3"),
}
