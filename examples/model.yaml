# Stated demand, for `pipeline optimize examples/model.yaml` and `pipeline generate`.
demand:
  - {key: /news, model: weibull, shape: 0.5, rate: 2}        # bursty; rate is requests a second
  - {key: /search, model: log-normal, shape: 1.5, rate: 0.5}
  - {key: /feed, model: on-off, off_period: 2, on_rate: 0.5}  # never twice within two seconds
  - {model: gamma, shape: 0.4, items: 200, zipf: 0.8, rate: 20}  # 200 items share this rate
capacity: 20
max_ttl: 10m
