# A forced-circulation evaporator with one disturbance, the feed composition X1.
# Scenario 1 of Marchetti and Zumoffen (2014): two combinations of the inputs are fixed,
# so a single loop is enough.
format: 1
name: evaporator-1
period: 30 s

plant:
  simulator: evaporator
  scenario: evaporator-1.scenario.yaml
  opcua:                       # `socrt plant` serves these tags, and `socrt run` reads them
    endpoint: opc.tcp://127.0.0.1:4840
    security: none

measurements:
  X2:   {unit: "%", nominal: 35.5, node: "nsu=urn:socrt:evaporator;s=X2"}        # product composition
  P2:   {unit: kPa, nominal: 42.253, node: "nsu=urn:socrt:evaporator;s=P2"}      # operating pressure

inputs:                        # steam pressure, cooling water, circulation and feed
  P100: {unit: kPa, nominal: 400, limits: [0, 400], node: "nsu=urn:socrt:evaporator;s=P100"}
  F200: {unit: kg/min, nominal: 232.627, limits: [0, 400], node: "nsu=urn:socrt:evaporator;s=F200"}
  F3:   {unit: kg/min, nominal: 23.545, limits: [0, 100], node: "nsu=urn:socrt:evaporator;s=F3"}
  F1:   {unit: kg/min, nominal: 10.155, limits: [0, 20], node: "nsu=urn:socrt:evaporator;s=F1"}

disturbances:                  # feed composition, feed temperature and cooling water temperature
  X1:   {unit: "%", nominal: 5, range: [4.95, 5.1]}
  T1:   {unit: degC, nominal: 38}
  T200: {unit: degC, nominal: 17}   # this structure is not designed for these two to move

constraints:
  X2: {min: 35.5}
  P2: {min: 35, max: 80}       # watched only: no loop holds it

regions:
  nominal:
    active: [X2.min, P100.max] # the product just on specification, and full steam
    fixed:                     # the null space of the paper's K = (75.9411, 10.2685, 2.4522)
      c1: {H: {F200: -0.135217, F3: 1}, target: nominal, limits: [-12, -4]}
      c2: {H: {F200: -0.0322908, F1: 1}, target: nominal, limits: [2, 3]}
    directions:                # what the fixed rows leave free
      v: {F200: 0.9905, F3: 0.1339, F1: 0.0320}
    loops:                     # the paper's tuning; remove it to have one computed
      X2: {input: v, gain: -2, reset: 50 min}
