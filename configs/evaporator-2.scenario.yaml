# The feed gets leaner and the cooling water colder.
format: 1
duration: 10000 min
events:
  - {at: 1000 min, set: {X1: 4.95, T200: 15}}
