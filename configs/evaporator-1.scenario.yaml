# The feed gets richer.
format: 1
duration: 8000 min
events:
  - {at: 1000 min, set: {X1: 5.1}}
expect:
  - {settles: X2, within: 0.02, by: 6000 min}
  - {stays: P2, between: [35, 80]}
  - {loss_below: 6.5}
