"""Published traces, and the formats of other simulators."""
