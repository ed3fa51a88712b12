# Monajemi et al., Figure 9.
name: exponential-scaling
seed: 2017
realizations: 30
sweep:
  sampling_method: [pcs, exponential+pcs, deterministic-exponential]
  grid_size: [20, 30, 40, 60, 80, 100, 150, 200]
  coverage: 0.25
metrics: [origin_coherence, coherence]
analyses:
  - {name: scaling, laws: true}
