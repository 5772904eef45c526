"""Logs of web servers, proxies and CDNs."""
