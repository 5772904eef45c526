"""What eviction policies share: the request loop, admission, expiry, and the structures they build on."""
