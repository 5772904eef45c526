"""Eviction policies, a file each."""
