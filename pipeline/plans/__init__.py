"""Optimisers that turn demand and a capacity into timers."""
