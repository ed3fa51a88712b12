# Monajemi et al., Figure 7. Their standard errors at this size imply about 500 runs.
name: method-histograms
seed: 2017
realizations: 500
sweep:
  sampling_method: [nus, fcpcs, pcs]
  grid_size: 100
  coverage: 0.5
metrics: [origin_coherence, coherence]
