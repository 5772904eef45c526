"""Logs of key-value caches."""
