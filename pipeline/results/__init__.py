"""The result store and its SQL views."""
