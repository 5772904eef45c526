"""Synthetic traffic, a kind to a file. Each yields batches in time order, in flat memory."""
