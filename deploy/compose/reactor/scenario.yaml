# The feed of A rises soon after the start, and falls back an hour later.
format: 1
duration: 120 min
events:
  - {at: 2 min, set: {FA: 1.85}}
  - {at: 60 min, set: {FA: 1.4}}
