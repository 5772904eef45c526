# Three users with tastes of their own. Nothing is broadcast but their misses.
demand:
  - {user: ann, key: news, model: on-off, off_period: 10m, on_rate: 0.004}
  - {user: ann, key: map, model: on-off, off_period: 2m, on_rate: 0.002}
  - {user: ann, key: song, model: on-off, off_period: 1h, on_rate: 0.001}
  - {user: bob, key: news, model: on-off, off_period: 5m, on_rate: 0.01}
  - {user: bob, key: song, model: on-off, off_period: 30m, on_rate: 0.005}
  - {user: cy, key: news, model: on-off, off_period: 20m, on_rate: 0.002}
  - {user: cy, key: map, model: on-off, off_period: 1m, on_rate: 0.02}
  - {user: cy, key: song, model: on-off, off_period: 15m, on_rate: 0.003}
policy: overhearing
capacity: 1
broadcasts: event-driven
