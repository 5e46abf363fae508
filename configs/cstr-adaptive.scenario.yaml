# The feed goes to two corners of its range, far from where the first H was designed.
format: 1
duration: 130 min
events:
  - {at: 10 min, set: {CAin: 1.5}}
  - {at: 60 min, set: {CAin: 0.5, CBin: 0.5}}
expect:
  - {loss_below: 0.0002}
