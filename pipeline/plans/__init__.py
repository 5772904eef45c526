"""Optimisers that turn demand and a memory budget into timers."""
