# Monajemi et al., Figure 10.
name: method-quantiles
seed: 2017
realizations: 210
sweep:
  sampling_method: [nus, pcs, fcpcs]
  grid_size: [20, 40, 80, 150, 200]
  coverage: 0.5
metrics: [origin_coherence, coherence]
analyses:
  - {name: compare, along: sampling_method, margin: 5%}
  - {name: scaling, laws: true}
