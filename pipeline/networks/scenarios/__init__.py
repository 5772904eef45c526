"""From a scenario file to a network, its demand and its objective."""
