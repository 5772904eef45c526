"""Hit ratio at every capacity or lifetime, from one pass over a trace."""
