# A linear plant with a quadratic cost and two constraints, so with four regions.
# The cost's gradient is estimated from m1, m2 and the inputs (Jaschke, Cao and Kariwala 2017,
# eq. 52). Each region holds that estimate at zero along the directions that its active
# constraints leave free. That is exactly optimal here.
format: 1
name: quadratic-regions
period: 1 s

plant:
  simulator: model
  scenario: quadratic-regions.scenario.yaml
  opcua:                       # `socrt plant` serves these tags, and `socrt run` reads them
    endpoint: opc.tcp://127.0.0.1:4840
    security: none

measurements:
  g1: {nominal: 0, node: "nsu=urn:socrt:quadratic;s=g1"}
  g2: {nominal: 0, node: "nsu=urn:socrt:quadratic;s=g2"}
  m1: {nominal: 0, node: "nsu=urn:socrt:quadratic;s=m1"}
  m2: {nominal: 0, node: "nsu=urn:socrt:quadratic;s=m2"}
inputs:
  u1: {nominal: 0, limits: [-10, 10], node: "nsu=urn:socrt:quadratic;s=u1"}
  u2: {nominal: 0, limits: [-10, 10], node: "nsu=urn:socrt:quadratic;s=u2"}
  u3: {nominal: 0, limits: [-10, 10], node: "nsu=urn:socrt:quadratic;s=u3"}
disturbances:
  d1: {nominal: 0, range: [-1, 2]}
  d2: {nominal: 0, range: [-1, 4]}

constraints:                   # a constraint is released when it would settle 0.05 inside its bound
  g1: {max: 1, hysteresis: 0.05}
  g2: {max: 1, hysteresis: 0.05}

model:
  g1: {u1: {gain: 1, lag: 10}, u2: {gain: 0.4, lag: 10}, u3: {gain: 0.2, lag: 10},
       d1: {gain: 0.2, lag: 10}}
  g2: {u1: {gain: 0.3, lag: 20}, u2: {gain: 1, lag: 20}, u3: {gain: -0.2, lag: 20},
       d2: {gain: 0.1, lag: 20}}
  m1: {u1: {gain: 0.5, lag: 8}, u2: {gain: -0.3, lag: 8}, u3: {gain: 0.8, lag: 8},
       d1: {gain: 1, lag: 8}, d2: {gain: 0.2, lag: 8}}
  m2: {u1: {gain: -0.2, lag: 12}, u2: {gain: 0.6, lag: 12}, u3: {gain: 0.4, lag: 12},
       d1: {gain: -0.1, lag: 12}, d2: {gain: 1, lag: 12}}

cost:                          # u'Au/2 + u'Bd, for the loss in simulation
  {u1^2: 1, u2^2: 0.75, u3^2: 0.5, u1*u2: 0.4, u2*u3: 0.3,
   u1*d1: -2, u2*d2: -1.5, u3*d1: -0.5, u3*d2: -0.5}

regions:                       # the switching between them follows from the `active` lists
  none:
    controlled:
      c1: {H: {m1: -2, m2: 0.4, u1: 3.12, u2: -0.432, u3: 1.44}, setpoint: 0, limits: [-1, 1]}
      c2: {H: {m1: -0.15, m2: -1.5, u1: 0.183, u2: 2.385, u3: 1.026}, setpoint: 0, limits: [-1, 1]}
      c3: {H: {m1: -0.55, m2: -0.4, u1: 0.195, u2: 0.381, u3: 1.62}, setpoint: 0, limits: [-1, 1]}
    decouple: true
  g1:
    active: [g1.max]
    controlled:
      c4: {H: {m1: 0.65, m2: -1.66, u1: -1.065, u2: 2.5578, u3: 0.45}, setpoint: 0, limits: [-1, 1]}
      c5: {H: {m1: -0.15, m2: -0.48, u1: -0.429, u2: 0.4674, u3: 1.332}, setpoint: 0, limits: [-1, 1]}
    decouple: true
  g2:
    active: [g2.max]
    controlled:
      c6: {H: {m1: -1.955, m2: 0.85, u1: 3.0651, u2: -1.1475, u3: 1.1322}, setpoint: 0, limits: [-1, 1]}
      c7: {H: {m1: -0.58, m2: -0.7, u1: 0.2316, u2: 0.858, u3: 1.8252}, setpoint: 0, limits: [-1, 1]}
    decouple: true
  both:
    active: [g1.max, g2.max]
    controlled:
      c8: {H: {m1: 0.037, m2: -0.854, u1: -0.65442, u2: 1.07634, u3: 1.28916}, setpoint: 0, limits: [-1, 1]}
    decouple: true
