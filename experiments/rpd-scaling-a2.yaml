# Monajemi et al., Tables 3 and 4 and Figure 8, under approach A2. They fit sizes with more than 60 draws.
name: rpd-scaling-a2
seed: 2017
realizations: 210
sweep:
  sampling_method: rpd
  approach: A2
  grid_size: [7, 12, 25, 50, 100, 150, 200]
  coverage: 0.25
metrics: [origin_coherence, coherence]
analyses:
  - {name: scaling, min_draws: 60, laws: true}
