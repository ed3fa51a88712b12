# Monajemi et al., Figure 6. They give no decay rate; ours is the default, 2 over each dimension.
name: exponential-coverage
seed: 2017
realizations: 30
sweep:
  sampling_method: [pcs, exponential+pcs, deterministic-exponential]
  grid_size: 50
  coverage: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
metrics: [origin_coherence, coherence]
