# The feed brings more A, then less A and some B.
format: 1
duration: 90 min
events:
  - {at: 10 min, set: {CAin: 1.4}}
  - {at: 45 min, set: {CAin: 0.6, CBin: 0.2}}
expect:
  - {settles: c, within: 0.001, by: 35 min, until: 44 min}
  - {settles: c, within: 0.001, by: 80 min}
  - {loss_below: 0.001}
