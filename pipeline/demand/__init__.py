"""Models of the gaps between requests: distributions, hazards and fitting."""
