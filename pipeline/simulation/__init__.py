"""Compiled replay of traces through caches."""
