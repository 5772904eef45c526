"""What Redis and memcached share: what a capture says of the application, and the advice drawn from it."""
