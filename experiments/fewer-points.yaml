# How few points does the Bayesian solver need for the spectrum that IST makes of a quarter of them?
name: fewer-points
seed: 2026
realizations: 12
dimensions: 2
sweep:
  sampling_method: {name: hyberts, first_point: true}
  grid_size: 128
  coverage: [3/32, 4/32, 5/32, 6/32, 7/32, 25%]
  reconstruction.solver: [{name: ist, precision: single}, bayes]
signal:
  - {name: model, label: protein, decay: 1.6, peaks: 150, traces: 128}
  - {name: model, label: small molecule, decay: 0.1, peaks: 20, traces: 128}
metrics: [peak_trace_error]
