# Timers that are stated rather than optimised: `optimize` only predicts what they earn.
demand:
  - {key: a, model: on-off, off_period: 1, on_rate: 1, broadcast_rate: 1}
  - {key: b, model: on-off, off_period: 2, on_rate: 0.5, broadcast_rate: 0.5}
policy: overhearing
timers:
  - {key: a, probability: 0.25, tau: inf}        # a mixture, drawn afresh at each request
  - {key: a, probability: 0.75, tau: 0.3, omega: 0.6}
  - {tau: 0, omega: off_period}                  # every other item
