"""Bounds that are no cache: each says of a request whether the best policy of its kind could hit."""
