# A graph from a file. Only the nodes under `caches` store anything.
topology: {file: backbone.csv}
origin: frankfurt
caches: {paris: 200MB, london: 200MB, madrid: 50MB, dublin: 50MB, oslo: 50MB}
demand: {items: 1000, zipf: 0.9, rate: 50, size: 1000000}
utility: {beta: 0.5}
discount: 0.7
