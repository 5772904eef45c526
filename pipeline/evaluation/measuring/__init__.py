"""Everything that reads the trace for the comparison of ideal policies."""
