"""`evaluate`: fit on the early part of a trace, replay the late part, and advise."""
