# The stirred tank with CV adaptation. It starts from the local H of `cstr`, and refits H and its
# setpoint wherever the feed takes the plant. No cost is measured, and nothing is perturbed.
format: 1
name: cstr-adaptive
period: 5 s

plant:
  simulator: cstr
  scenario: cstr-adaptive.scenario.yaml

measurements:
  CA: {unit: mol/L, nominal: 0.49765}
  CB: {unit: mol/L, nominal: 0.50235}
  T:  {unit: K, nominal: 426.803}

inputs:                        # the feed temperature
  Ti: {unit: K, nominal: 424.292, limits: [350, 480]}

disturbances:                  # the feed concentrations
  CAin: {unit: mol/L, nominal: 1, range: [0.5, 1.5]}
  CBin: {unit: mol/L, nominal: 0, range: [0, 0.5]}

regions:
  nominal:
    controlled:
      c: {H: {CA: -0.7688, CB: 0.6394, T: 0.0046}, setpoint: nominal}
    loops:
      c: {response: 1 min}

optimiser:
  adaptation:
    # Made by: socrt design cstr-problem --samples-out cstr-adaptive.samples.csv
    samples: cstr-adaptive.samples.csv
    interval: 3 min
