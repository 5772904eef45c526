"""Soft-TTL and its special cases, TTL and fractional TTL, on a grid of ages (Goseling and Simeone, 2018)."""
