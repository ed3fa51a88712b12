# The table that Monajemi et al. cite in section 7.4 and leave out, on the grids of their Table 1.
name: scheme-equivalence
seed: 2017
realizations: 210
sweep:
  sampling_method: rpd
  scheme: [S1, S2, S3, S4]
  grid_size: [40, 60, 80, 100, 200]
  coverage: 0.25
metrics: [origin_coherence, coherence]
analyses:
  - {name: compare, along: scheme, margin: 5%}
