"""Policies that give every user a cache of their own."""
