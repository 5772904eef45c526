"""Timers for networks of caches."""
