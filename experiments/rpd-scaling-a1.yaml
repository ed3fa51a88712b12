# Monajemi et al., Tables 3 and 4 and Figure 8, under approach A1. They fit sizes with more than 60 draws.
name: rpd-scaling-a1
seed: 2017
realizations: 210
sweep:
  sampling_method: rpd
  approach: A1
  grid_size: [3, 5, 10, 15, 20, 25, 30]
  coverage: 0.25
metrics: [origin_coherence, coherence]
analyses:
  - {name: scaling, min_draws: 60, laws: true}
