# How many spikes basis pursuit recovers, beside how many Theorem 6.2 of Monajemi et al. guarantees.
name: recovery
seed: 2017
realizations: 100
sweep:
  # With its default of one read, fcpcs would be rpd again at this coverage.
  sampling_method: [nus, pcs, {name: fcpcs, reads: 2}, rpd]
  grid_size: 32
  coverage: 0.25
  sparsity: [1, 2, 3, 20, 50, 80, 90, 95, 100, 105, 110, 115, 120, 130]
signal: spikes
metrics: [recovered, guaranteed_sparsity, coherence]
analyses:
  - {name: compare, metric: recovered, where: {sparsity: [95, 100, 105, 110]}}
