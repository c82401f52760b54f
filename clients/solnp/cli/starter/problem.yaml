# The lightest steel cantilever that carries a load. Solve it with: solnp run problem.yaml
name: beam

simulator:
  kind: python
  file: beam.py       # beside this file
  function: beam
  timeout: 60         # seconds for one run

parameters:           # constants, handed to the simulator
  length: 2.0         # m
  load: 5000          # N

variables:            # what the optimizer chooses; a list as start makes a vector
  width: {start: 0.10, lower: 0.01, upper: 0.3}
  height: {start: 0.10, lower: 0.01, upper: 0.3}

minimize: mass        # or maximize, or least_squares

constraints:          # formulas over variables, parameters and the simulator's outputs
  strength: stress <= 200e6
  stiffness: deflection <= 0.01
  shape: height <= 4 * width

options:
  max_evaluations: 1000
