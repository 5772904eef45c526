"""Policies that hold each item for a time, a file each."""
