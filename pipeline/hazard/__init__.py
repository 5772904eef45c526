"""Timers from a hazard model of request classes: training, planning and the steps that run a plan.

`history`, `classes`, `account`, `lifetimes`, `eviction`, `following` and `steering` are plain Python over
flat sequences. The Advisor runs them as they are and replay compiles them, so the two cannot disagree. They
use only arithmetic that rounds the same way in both, and never import numba.
"""
