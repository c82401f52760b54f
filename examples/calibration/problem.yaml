# Fit two rate constants and a feed concentration to a reactor's readings.
# Solve it with: solnp run problem.yaml
#
# The data are synthetic: the model's own output for k1 = 0.25, k2 = 0.04 and feed = 2,
# plus normal errors with a standard deviation of 0.015 mol/L.
name: calibration

simulator:
  kind: python
  file: reactor.py
  function: reactor

parameters:
  time: {file: data.csv, column: Time (min)}
  measured: {file: data.csv, column: B (mol/L)}

variables:
  k1: {start: 0.1, lower: 0}      # 1/min
  k2: {start: 0.1, lower: 0}      # L/(mol min)
  feed: {start: 1, lower: 0}      # mol/L

least_squares: model - measured
