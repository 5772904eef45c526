# Two edges and a shield. Give a log with --trace, or add `trace: access.log`.
caches: {edge-eu: 2%, edge-us: 2%, shield: 6%}
topology:
  - [edge-eu, shield, 20]  # latency in ms
  - [edge-us, shield, 70]
  - [shield, origin, 40]
origin: origin
discount: 0.6
