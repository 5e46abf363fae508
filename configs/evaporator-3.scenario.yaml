# The feed gets leaner and the cooling water colder, while the feed slowly cools.
format: 1
duration: 8000 min
events:
  - {at: 1000 min, set: {X1: 4.95, T200: 15}}
  - {at: 1000 min, ramp: {T1: 36}, over: 1000 min}
expect:
  - {settles: X2, within: 0.02, by: 6000 min}
  - {stays: P2, between: [35, 80]}
  - {loss_below: 3}
