"""Every study and what it reproduces. Each lives in the module of its name, as `run`."""

STUDIES = {
    "soft-ttl": "Soft-TTL: Table I and Figs. 1 to 3",
    "overhearing": "Overhearing: LRU at the edge, and one item's timers (Figs. 2, 6, 7)",
    "overhearing-time-driven": "Overhearing: experiment 1, Poisson broadcasts",
    "overhearing-event-driven": "Overhearing: experiment 2, broadcasts caused by misses",
    "overhearing-users": "Overhearing: users who differ, and a hard limit",
    "network-line": "Networks: three caches in a line, beside the baselines",
    "network-discount": "Networks: occupancy densities, and the discount",
    "network-online": "Networks: the online algorithm's convergence",
    "network-tree": "Networks: the seven-node tree with distinct items",
    "network-shared": "Networks: the seven-node tree with shared items",
    "network-graphs": "Networks: a grid and a lollipop",
    "network-costs": "Networks: search, fetch and move costs",
    "sensors": "Sensor networks: caching and compression",
}
