# The feed gets leaner and the cooling water colder.
format: 1
duration: 10000 min
events:
  - {at: 1000 min, set: {X1: 4.95, T200: 15}}
expect:
  - {settles: X2, within: 0.02, by: 8000 min}
  - {stays: P2, between: [35, 80]}
  - {loss_below: 2.1}
