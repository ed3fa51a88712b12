# Monajemi et al., Tables 5 and 6.
name: pcs-scaling
seed: 2017
realizations: 210
sweep:
  sampling_method: pcs
  grid_size: [60, 80, 100, 150, 200]
  coverage: [0.25, 0.5]
metrics: [origin_coherence, coherence]
analyses:
  - {name: scaling, laws: true}
