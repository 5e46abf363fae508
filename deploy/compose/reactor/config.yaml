# The williams-otto example, with the PLC's handshake, at the compose file's `plant` service.
format: 1
name: reactor
period: 1 s

plant:
  simulator: williams-otto
  scenario: scenario.yaml
  opcua:
    endpoint: opc.tcp://plant:4840
    security: none
    heartbeat:
      node: "nsu=urn:socrt:reactor;s=Heartbeat"
      echo: "nsu=urn:socrt:reactor;s=Echo"
      timeout: 10 s
    permit: "nsu=urn:socrt:reactor;s=Permit"

measurements:
  XB: {unit: kg/kg, nominal: 0.25, node: "nsu=urn:socrt:reactor;s=XB"}

inputs:
  TR: {unit: degC, nominal: 85.724, limits: [70, 100], node: "nsu=urn:socrt:reactor;s=TR"}
  FB: {unit: kg/s, nominal: 2.549, limits: [2, 4], node: "nsu=urn:socrt:reactor;s=FB"}

disturbances:
  FA: {unit: kg/s, nominal: 1.4, range: [1.07, 2.32]}

constraints:
  XB: {max: 0.25}

regions:
  nominal:
    active: [XB.max]
    fixed:
      c: {H: {TR: -0.0315367, FB: 0.16195}, target: nominal}
