# The least cost of searching, fetching and moving.
topology: {kind: line, length: 3}
capacity: 10
demand: {items: 100, zipf: 0.8, rate: 1}
utility: none
costs: {search: 0.1, fetch: 1, move: 1}
