# The feed of A goes through all four regions, and back.
format: 1
duration: 2010 min
events:
  - {at: 30 min, set: {FA: 1.85}}
  - {at: 210 min, set: {FA: 2.2}}
  - {at: 390 min, set: {FA: 2.3}}
  - {at: 570 min, set: {FA: 2.6}}
  - {at: 750 min, set: {FA: 3.1}}
  - {at: 930 min, set: {FA: 3.3}}
  - {at: 1110 min, set: {FA: 2.6}}
  - {at: 1290 min, set: {FA: 1.85}}
  - {at: 1470 min, set: {FA: 1.2}}
  - {at: 1650 min, set: {FA: 1.0}}
  - {at: 1830 min, set: {FA: 1.4}}
expect:
  - {settles: XB, within: 0.001, by: 1980 min}
  - {ends_in: nominal}
  - {loss_below: 0.01}
