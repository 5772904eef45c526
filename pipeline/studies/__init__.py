"""Whole jobs: evaluation, sweeps and the papers' experiments."""
