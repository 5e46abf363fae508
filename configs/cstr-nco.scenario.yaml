# The feed brings some B, which H rejects. Then the reverse reaction's activation energy rises
# by 3 %, which H knows nothing about: a constant setpoint would lose 0.071.
format: 1
duration: 400 min
events:
  - {at: 10 min, set: {CBin: 0.2}}
  - {at: 40 min, set: {E2: 15450}}
expect:
  - {loss_below: 0.007}
