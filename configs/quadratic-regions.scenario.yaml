# A visit to each region.
format: 1
duration: 3200 s
events:
  - {at: 200 s, set: {d1: 2, d2: -1}}    # g1
  - {at: 1200 s, set: {d1: -1, d2: 2}}    # g2
  - {at: 2200 s, set: {d1: 2, d2: 4}}    # both
expect:
  - {settles: g1, within: 0.01, by: 3000 s}
  - {settles: g2, within: 0.01, by: 3000 s}
  - {ends_in: both}
  - {loss_below: 0.001}
