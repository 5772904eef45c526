# Seven caches in three tiers. The four edges ask for the same items.
topology: {kind: tree, depth: 3, branching: 2}
capacity: 10
demand: {items: 100, zipf: 0.8, rate: 1}
utility: log1p
discount: 0.1
