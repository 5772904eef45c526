# For your own traffic, change this line to the path of your log.
log: traces/generated.log

generate:
  items: 20000
  requests: 200000
  seed: 1

# The early share of the log that is fitted. The rest is scored.
train: 0.5

fit:
  model: auto

optimize:
  capacity: 3%
  max_ttl: 12h

replay:
  policies: plan,lru,lfu,s3-fifo,belady
  capacities: 1%,3%,10%

evaluate:
  capacities: 1%,3%,10%

# A study's other parameters default to its paper's. The manual lists them.
studies:
  soft-ttl: {seed: 0}
  overhearing: {seed: 0}
  overhearing-time-driven: {seed: 0}
  overhearing-event-driven: {seed: 0}
  overhearing-users: {seed: 0}
  network-line: {seed: 0}
  network-discount: {seed: 0}
  network-online: {seed: 0}
  network-tree: {seed: 0}
  network-shared: {seed: 0}
  network-graphs: {seed: 0}
  network-costs: {seed: 0}
  sensors: {seed: 0}
