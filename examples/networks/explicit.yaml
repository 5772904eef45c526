# The most explicit form. Every other form is shorthand for this one.
caches: {core: 1, mid: 1, edge: 1}
paths:
  - {caches: [core, mid, edge], rates: {a: 0.5, b: 0.2, c: 0.1, d: 0.1, e: 0.05}}  # origin side first
discount: 0.6
utility: log
