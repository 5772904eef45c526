"""Advice for nginx and Varnish: settings chosen on the early part of a log, and scored on the late part."""
