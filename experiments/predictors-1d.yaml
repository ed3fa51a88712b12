# Which score of a schedule predicts the IST residual? Every schedule samples the same synthetic signal.
name: predictors-1d
seed: 2015
realizations: 100
dimensions: 2
sweep:
  sampling_method:
    - {name: nus, first_point: true}
    - {name: exponential, first_point: true}
    - poisson-gap
    - {name: quantile, jitter: 0.7, first_point: true}
    - {name: exponential+pcs, first_point: true}
    - {name: poisson-gap+rpd, first_point: true}
  grid_size: 256
  coverage: 15%
signal: {name: peaks, sparsity: 60, traces: 48, decay: 2, dynamic_range: 10, noise: 0.02}
metrics: [residual, coherence, origin_coherence, psr, psr_outside_lobe, largest_gap, sensitivity]
analyses:
  - {name: correlation, against: residual}
