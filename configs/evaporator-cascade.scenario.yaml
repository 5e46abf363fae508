# The disturbances drift until the pressure rests on its lower bound, and then on its upper one.
format: 1
duration: 20000 min
events:
  - {at: 500 min, ramp: {X1: 4.8, T1: 36, T200: 22}, over: 1000 min}
  - {at: 8000 min, ramp: {X1: 5.25, T1: 48, T200: 30}, over: 2000 min}
expect:
  - {settles: X2, within: 0.02, by: 18000 min}
  - {settles: P2, within: 0.1, of: 80, by: 18000 min}
  - {loss_below: 0.1}
