# A stirred tank with the reversible reaction A <-> B, after Jaschke and Skogestad (2011).
# No constraint is active. Holding one combination of three measurements keeps the feed
# temperature near its optimum as the feed concentrations change.
format: 1
name: cstr
period: 5 s

plant:
  simulator: cstr
  scenario: cstr.scenario.yaml
  opcua:                       # `socrt plant` serves these tags, and `socrt run` reads them
    endpoint: opc.tcp://127.0.0.1:4840
    security: none

measurements:
  CA: {unit: mol/L, nominal: 0.49765, node: "nsu=urn:socrt:cstr;s=CA"}
  CB: {unit: mol/L, nominal: 0.50235, node: "nsu=urn:socrt:cstr;s=CB"}
  T:  {unit: K, nominal: 426.803, node: "nsu=urn:socrt:cstr;s=T"}

inputs:                        # the feed temperature
  Ti: {unit: K, nominal: 424.292, limits: [350, 480], node: "nsu=urn:socrt:cstr;s=Ti"}

disturbances:                  # the feed concentrations
  CAin: {unit: mol/L, nominal: 1, range: [0.6, 1.4]}
  CBin: {unit: mol/L, nominal: 0, range: [0, 0.4]}

regions:
  nominal:
    controlled:                # the paper's null-space H
      c: {H: {CA: -0.7688, CB: 0.6394, T: 0.0046}, setpoint: nominal, limits: [1.85, 1.95]}
    loops:
      c: {response: 1 min}     # the wanted closed-loop time; gain and reset are computed
