"""Tables and records of any origin, whose columns are found by name."""
