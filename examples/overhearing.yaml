# Experiment 1 of Quan, Eryilmaz and Shroff: item i has an ON rate of p_i and an OFF period of 1 / p_i,
# where p is Zipf's law. A base station broadcasts each item at its ON rate.
demand: {model: on-off, items: 1000, zipf: 0.8, on_rate: 1, off_period: 1}
policy: overhearing
capacity: 50          # items in each user's cache, on average
broadcast_factor: 1
