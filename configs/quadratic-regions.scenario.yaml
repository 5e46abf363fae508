# A visit to each region.
format: 1
duration: 3200 s
events:
  - {at: 200 s, set: {d1: 2, d2: -1}}    # g1
  - {at: 1200 s, set: {d1: -1, d2: 2}}    # g2
  - {at: 2200 s, set: {d1: 2, d2: 4}}    # both
