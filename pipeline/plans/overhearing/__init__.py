"""Per-user caches under ON-OFF demand that overhear broadcasts (Quan, Eryilmaz and Shroff, 2024)."""
