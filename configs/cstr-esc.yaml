# The stirred tank, with classical extremum seeking above its CV. A slow sinusoid on the setpoint
# shows which way the cost falls.
format: 1
name: cstr-esc
period: 10 s

plant:
  simulator: cstr
  scenario: cstr-esc.scenario.yaml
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
      c: {H: {CA: -0.7688, CB: 0.6394, T: 0.0046}, setpoint: nominal}
    loops:
      c: {response: 1 min}     # the wanted closed-loop time; gain and reset are computed

optimiser:
  cost: {CB: -2.009, Ti^2: 2.745649e-6}    # the heating, less the value of the product
  adjust:                      # 0.006 in c is about 1 K in Ti
    c: {limits: [1.7, 2.2], amplitude: 0.006, max_step: 0.04, curvature: 4}
  esc:
    period: 30 min             # the plant, with its loop, must be nearly static at this pace
    response: 45 min
