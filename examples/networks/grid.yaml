# Every node is the origin of some items, and twelve have users.
topology: {kind: grid, rows: 4, random_weights: {least: 1, most: 20}}
edges: {random: 12}
capacity: 10
demand: {items: 100, zipf: 0.8, rate: 1}
utility: log1p
discount: 0.1
