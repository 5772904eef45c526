"""The papers' experiments, a file each."""
