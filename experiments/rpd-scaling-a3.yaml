# Monajemi et al., Tables 3 and 4 and Figure 8, under approach A3. They fit sizes with more than 60 draws.
name: rpd-scaling-a3
seed: 2017
realizations: 210
sweep:
  sampling_method: rpd
  approach: A3
  grid_size: [45, 60, 80, 120, 160, 200, 250]
  coverage: 0.25
metrics: [origin_coherence, coherence]
analyses:
  - {name: scaling, min_draws: 60, laws: true}
