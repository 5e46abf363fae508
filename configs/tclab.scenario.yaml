# The sun warms the room, and then a window is opened.
format: 1
duration: 45 min
seed: 1
noise: {T1: 0.043, T2: 0.043}  # as in tclab's model
events:
  - {at: 2 min, set: {Ta: 25}}
  - {at: 20 min, set: {Ta: 16}}
expect:
  - {settles: mean, within: 0.3, by: 12 min, until: 19 min}
  - {settles: mean, within: 0.3, by: 32 min}
  - {settles: difference, within: 0.3, by: 32 min}
