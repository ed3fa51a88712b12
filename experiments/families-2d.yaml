# Every family of methods on the grids and coverages of Worley and Powers 2015.
name: families-2d
seed: 2015
realizations: 100
dimensions: 3
sweep:
  sampling_method:
    - nus
    - exponential
    - gaussian
    - sine
    - deterministic-exponential
    - poisson-gap
    - sine-gap
    - sine-burst
    - quantile
    - random-offset
    - pcs
    - poisson-gap+pcs
  grid_size: [64, 128]
  coverage: [30%, 10%, 5%]
metrics: [psr_outside_lobe, largest_gap, sensitivity, psr, coherence]
analyses:
  - {name: plot, metric: [psr_outside_lobe, largest_gap, sensitivity], over: sampling_method, along: coverage}
  - summary
