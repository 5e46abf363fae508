# The evaporator of Ye, Cao and Yuan (2015), with a region for each bound of the pressure P2.
# Unlike a cascade, each region has a CV of its own for the input that is left.
format: 1
name: evaporator-regions
period: 1 min

plant:
  simulator: evaporator
  scenario: evaporator-regions.scenario.yaml
  opcua:                       # `socrt plant` serves these tags, and `socrt run` reads them
    endpoint: opc.tcp://127.0.0.1:4840
    security: none

measurements:                  # product composition, pressure, product flow and steam flow
  X2:   {unit: "%", nominal: 35.5, node: "nsu=urn:socrt:evaporator;s=X2"}
  P2:   {unit: kPa, nominal: 51.412, node: "nsu=urn:socrt:evaporator;s=P2"}
  F2:   {unit: kg/min, nominal: 1.3337, node: "nsu=urn:socrt:evaporator;s=F2"}
  F100: {unit: kg/min, nominal: 9.4342, node: "nsu=urn:socrt:evaporator;s=F100"}

inputs:                        # steam pressure, cooling water, circulation and feed
  P100: {unit: kPa, nominal: 400, limits: [0, 400], node: "nsu=urn:socrt:evaporator;s=P100"}
  F200: {unit: kg/min, nominal: 217.739, limits: [0, 400], node: "nsu=urn:socrt:evaporator;s=F200"}
  F3:   {unit: kg/min, nominal: 24.721, limits: [0, 100], node: "nsu=urn:socrt:evaporator;s=F3"}
  F1:   {unit: kg/min, nominal: 9.469, limits: [0, 20], node: "nsu=urn:socrt:evaporator;s=F1"}

disturbances:                  # feed composition, feed temperature and cooling water temperature
  X1:   {unit: "%", nominal: 5, range: [4.75, 5.25]}
  T1:   {unit: degC, nominal: 40, range: [32, 48]}
  T200: {unit: degC, nominal: 25, range: [20, 30]}

constraints:
  X2: {min: 35.5}
  P2: {min: 40, max: 80}

regions:
  nominal:
    active: [X2.min, P100.max]
    controlled:                # the paper's H for three measurements (table 8)
      c1: {H: {F2: -49.129, F100: 6.177, F200: 0.0732}, setpoint: 8.434, limits: [7, 10]}
      c2: {H: {F2: -97.402, F100: 15.971, F200: -0.017}, setpoint: 16.547, limits: [15, 18]}

  # c3 and c4 are least-squares fits to the optima that lie on that bound.
  low-pressure:
    active: [X2.min, P2.min, P100.max]
    nominal: {X1: 4.83, T1: 39.06, T200: 24.53, F200: 169.12, F3: 18.3, F1: 8.0971}
    controlled:
      c3: {H: {F2: -101.633, F100: 12.7803, F200: 0.1}, setpoint: 7.402, limits: [6, 9]}
  high-pressure:
    active: [X2.min, P2.max, P100.max]
    nominal: {X1: 5.23, T1: 45.65, T200: 27.79, F200: 285.483, F3: 47.0956, F1: 12.057}
    controlled:
      c4: {H: {F2: -64.5096, F100: 8.18543, F200: 0.1}, setpoint: 13.5717, limits: [12, 15]}
