"""Distributions of the gap between two requests, a file each. They hold only their mathematics."""
