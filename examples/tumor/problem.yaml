# When to give four doses of a drug, and how much, so that a tumor ends as small as it can
# (Ge et al., 2022, section 5.3). Solve it with: solnp run problem.yaml
name: tumor

simulator:
  kind: python
  file: tumor.py
  function: tumor

parameters:
  t_end: 200

variables:
  times: {start: [100, 100, 100, 100], lower: 0, upper: 200}
  doses: {start: [0.5, 0.5, 0.5, 0.5], lower: 0, upper: 1}

minimize: size

constraints:
  - peak <= 1.1             # the highest concentration of the drug
  - 0 <= exposure <= 65     # its integral over time

method: auto
options:
  max_evaluations: 3000
