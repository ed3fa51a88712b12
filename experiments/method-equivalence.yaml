# Monajemi et al., Tables 1 and 2.
name: method-equivalence
seed: 2017
realizations: 210
dimensions: 3
sweep:
  sampling_method: [nus, pcs, fcpcs]
  scheme: [S4]
  approach: [A2]
  grid_size: [40, 60, 80, 100, 200]
  coverage: [0.25, 0.5]
metrics: [origin_coherence, coherence, psr]
analyses:
  - {name: compare, metric: [origin_coherence, coherence], along: sampling_method, margin: 5%}
