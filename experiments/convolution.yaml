# The ensemble behind Schuyler et al. 2013, Figure 2, which shows realization 0.
name: convolution
seed: 2013
realizations: 1000
dimensions: 2
sweep:
  sampling_method: rpd
  grid_size: 64
  coverage: 1/2
metrics: [psr]
