# Worley and Powers 2015, Figures 2 and 3 and Table 1, on a synthetic HSQC in place of their ubiquitin data.
name: gap-reconstruction
seed: 2015
realizations: 60
dimensions: 2
sweep:
  sampling_method: [poisson-gap, sine-gap, sine-burst]
  grid_size: 1024
  coverage: [30%, 10%, 5%]
signal: {name: peaks, sparsity: 99, traces: 128, decay: 4, dynamic_range: 8, noise: 0.02}
reconstruction: {solver: ist, iterations: 400, factor: 0.98, window: 2}
metrics:
  - residual
  - peaks_matched
  - peaks_lost
  - peaks_gained
  - intensity_correlation
  - direct_position_error
  - position_error
