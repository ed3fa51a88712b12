# Monajemi et al., Figure 5. A method with fewer reads reaches all the indels at a lower coverage, and its
# cells beyond that are not applicable.
name: coverage
seed: 2017
realizations: 30
sweep:
  sampling_method:
    - nus
    - {name: fcpcs, label: two reads, reads: 2}
    - {name: fcpcs, label: one read, reads: 1}
  grid_size: 50
  coverage: [0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
metrics: [origin_coherence, coherence, traditional_coherence]
