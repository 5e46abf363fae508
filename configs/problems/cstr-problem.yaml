# The stirred tank over the full range of its feed, by a global method.
format: 1
method: global
simulator: cstr

measurements:                  # the candidates for H, each with its largest error
  CA: {unit: mol/L, noise: 0.001}
  CB: {unit: mol/L, noise: 0.001}
  T:  {unit: K, noise: 0.1}
inputs:
  Ti: {unit: K, limits: [350, 480]}
disturbances:
  CAin: {unit: mol/L, nominal: 1, range: [0.5, 1.5]}
  CBin: {unit: mol/L, nominal: 0, range: [0, 0.5]}
