# The three files of Table I in "Soft-TTL: Time-Varying Fractional Caching" (Goseling and Simeone, 2018).
demand:
  - {model: weibull, shape: 0.7, rate: 1}   # rate: requests a second
  - {model: weibull, shape: 0.7, rate: 2}
  - {model: weibull, shape: 0.7, rate: 3}
capacity: 1.5   # mean occupancy, in items
utility: sqrt   # what a cached fraction is worth
step: 0.03      # seconds between changes of the fraction
steps: 100
