# The feed of A rises by a third.
format: 1
duration: 240 min
events:
  - {at: 30 min, set: {FA: 1.85}}
expect:
  - {settles: XB, within: 0.001, by: 180 min}
  - {loss_below: 0.05}
