"""A provider's prompt cache: no limit on memory, a few lifetimes, and a bill."""
