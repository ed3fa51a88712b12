# Which score of a schedule predicts the IST residual? Every schedule samples the same synthetic signal.
name: predictors-2d
seed: 2015
realizations: 100
dimensions: 3
sweep:
  sampling_method:
    - {name: nus, first_point: true}
    - {name: exponential, first_point: true}
    - poisson-gap
    - {name: quantile, jitter: 0.7, first_point: true}
    - {name: exponential+pcs, first_point: true}
    - {name: poisson-gap+rpd, first_point: true}
  grid_size: 32
  coverage: 10%
signal: {name: peaks, sparsity: 10, traces: 4, decay: 2, dynamic_range: 10, noise: 0.02}
metrics: [residual, coherence, origin_coherence, psr, psr_outside_lobe, largest_gap, sensitivity]
analyses:
  - {name: correlation, against: residual}
