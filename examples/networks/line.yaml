# Three caches in a line. Cache 1 is beside the origin.
topology: {kind: line, length: 3}
capacity: 30
demand: {items: 100, zipf: 0.8, rate: 1}
utility: log
discount: 0.6
