# The feed of A rises by a third.
format: 1
duration: 240 min
events:
  - {at: 30 min, set: {FA: 1.85}}
