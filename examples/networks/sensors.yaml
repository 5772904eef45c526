# Data flows from the sensors at leaves 1 to 4 up to the sink, 7, and is compressed on the way.
caches: {1: 6, 2: 6, 3: 6, 4: 6, 5: 10, 6: 10, 7: 10}
paths:
  - {name: p1, caches: [1, 5, 7], demand: {items: 30, zipf: 0.2}}
  - {name: p2, caches: [2, 5, 7], demand: {items: 30, zipf: 0.4}}
  - {name: p3, caches: [3, 6, 7], demand: {items: 30, zipf: 0.6}}
  - {name: p4, caches: [4, 6, 7], demand: {items: 30, zipf: 0.8}}
shared: false
discount: 0.6
costs: {search: 0.003, fetch: 0.003}
sensors: {energy: 40}
