# The feed gets richer.
format: 1
duration: 8000 min
events:
  - {at: 1000 min, set: {X1: 5.1}}
