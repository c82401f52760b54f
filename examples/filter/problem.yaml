# Four part values that make a low-pass filter as steep as it can be, simulated by ngspice.
# Solve it with: solnp run problem.yaml
name: filter

simulator:
  kind: command
  command: [ngspice, -b, filter.cir]
  files: [filter.cir]
  outputs:
    pass_db: {pattern: 'pass_db\s*=\s*(\S+)'}
    stop_db: {pattern: 'stop_db\s*=\s*(\S+)'}
    peak_db: {pattern: 'peak_db\s*=\s*(\S+)'}
  timeout: 60

variables:
  r1: {start: 4700, lower: 1e3, upper: 1e5}     # ohms
  r2: {start: 4700, lower: 1e3, upper: 1e5}
  c1: {start: 1e-8, lower: 1e-9, upper: 1e-6}   # farads
  c2: {start: 1e-8, lower: 1e-9, upper: 1e-6}

minimize: stop_db           # the gain at 10 kHz

constraints:
  - pass_db >= -1           # the gain at 1 kHz
  - peak_db <= 0.5          # the highest gain at any frequency
