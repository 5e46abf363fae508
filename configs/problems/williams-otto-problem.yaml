# The Williams-Otto reactor, with a region for each set of active constraints.
format: 1
method: global
regions: true
simulator: williams-otto
period: 10 s
samples: 128
subset: 3

measurements:                  # the candidates for H; an input may be one
  XA: {unit: kg/kg, noise: 0.001}
  XB: {unit: kg/kg, noise: 0.001}
  XE: {unit: kg/kg, noise: 0.001}
  XP: {unit: kg/kg, noise: 0.001}
  TR: {noise: 0.2}
  FB: {noise: 0.01}
inputs:
  TR: {unit: degC, limits: [70, 100]}
  FB: {unit: kg/s, limits: [2, 4]}
disturbances:
  FA: {unit: kg/s, nominal: 1.4, range: [0.95, 3.3]}
constraints:
  XB: {max: 0.25}
