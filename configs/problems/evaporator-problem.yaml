# The evaporator of Ye, Cao and Yuan (2015), with a region for each bound of the pressure.
# Without `regions` and the bounds on P2, this gives the paper's table 6.
format: 1
method: global
regions: true
simulator: evaporator
period: 1 min
samples: 256
subset: 4

measurements:                  # the candidates for H; an input may be one
  P2:   {unit: kPa, noise: 2.5%}
  T2:   {unit: degC, noise: 1}
  T3:   {unit: degC, noise: 1}
  F2:   {unit: kg/min, noise: 2%}
  F100: {unit: kg/min, noise: 2%}
  T201: {unit: degC, noise: 1}
  F3:   {noise: 2%}
  F5:   {unit: kg/min, noise: 2%}
  F200: {noise: 2%}
  F1:   {noise: 2%}
inputs:
  P100: {unit: kPa, limits: [0, 400]}
  F200: {unit: kg/min, limits: [0, 400]}
  F3:   {unit: kg/min, limits: [0, 100]}
  F1:   {unit: kg/min, limits: [0, 20]}
free: [F200, F1]               # the degrees of freedom in which Gy and Juu are reported
disturbances:
  X1:   {unit: "%", nominal: 5, range: [4.75, 5.25]}
  T1:   {unit: degC, nominal: 40, range: [32, 48]}
  T200: {unit: degC, nominal: 25, range: [20, 30]}
constraints:
  X2: {min: 35.5}
  P2: {min: 40, max: 80}
