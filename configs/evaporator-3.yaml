# A forced-circulation evaporator with three disturbances, X1, T1 and T200.
# Scenario 3 of Marchetti and Zumoffen (2014): no combination of the inputs can be fixed,
# so two self-optimizing CVs are held beside the product composition.
format: 1
name: evaporator-3
period: 30 s

plant:
  simulator: evaporator
  scenario: evaporator-3.scenario.yaml
  opcua:                       # `socrt plant` serves these tags, and `socrt run` reads them
    endpoint: opc.tcp://127.0.0.1:4840
    security: none

measurements:
  X2:   {unit: "%", nominal: 35.5, node: "nsu=urn:socrt:evaporator;s=X2"}        # product composition
  P2:   {unit: kPa, nominal: 42.253, node: "nsu=urn:socrt:evaporator;s=P2"}      # operating pressure
  F4:   {unit: kg/min, nominal: 8.7247, node: "nsu=urn:socrt:evaporator;s=F4"}   # vapour flow
  T2:   {unit: degC, nominal: 83.2566, node: "nsu=urn:socrt:evaporator;s=T2"}    # product temperature

inputs:                        # steam pressure, cooling water, circulation and feed
  P100: {unit: kPa, nominal: 400, limits: [0, 400], node: "nsu=urn:socrt:evaporator;s=P100"}
  F200: {unit: kg/min, nominal: 232.627, limits: [0, 400], node: "nsu=urn:socrt:evaporator;s=F200"}
  F3:   {unit: kg/min, nominal: 23.545, limits: [0, 100], node: "nsu=urn:socrt:evaporator;s=F3"}
  F1:   {unit: kg/min, nominal: 10.155, limits: [0, 20], node: "nsu=urn:socrt:evaporator;s=F1"}

disturbances:                  # feed composition, feed temperature and cooling water temperature
  X1:   {unit: "%", nominal: 5, range: [4.95, 5.1]}
  T1:   {unit: degC, nominal: 38, range: [36, 40]}
  T200: {unit: degC, nominal: 17, range: [15, 20]}

constraints:
  X2: {min: 35.5}
  P2: {min: 35, max: 80}       # watched only: no loop holds it

regions:
  nominal:
    active: [X2.min, P100.max] # the product just on specification, and full steam
    controlled:                # H spans the null space of the paper's sensitivity matrix S
      c1: {H: {file: evaporator-3.H.csv}, setpoint: nominal, limits: [-5.2, -4.2]}
      c2: {H: {file: evaporator-3.H.csv}, setpoint: nominal, limits: [5.9, 6.9]}
    decouple: true             # each loop moves a direction that leaves the other CVs alone
