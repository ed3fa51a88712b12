# Monajemi et al., Figures 3 and 4, which show realization 0 of some of these cells.
name: hpsf-patterns
seed: 2017
realizations: 100
sweep:
  sampling_method: [nus, fcpcs]
  scheme: [S2, S4]
  approach: [A1, A2, A3]
  grid_size: 20
  coverage: 0.5
metrics: [origin_coherence, coherence]
