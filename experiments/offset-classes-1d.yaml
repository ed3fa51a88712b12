# The six classes of Schuyler et al. 2015, with 1 indirect dimension(s).
name: offset-classes-1d
seed: 2015
realizations: 200
dimensions: 2
sweep:
  sampling_method: [constant-offset, constant-offset+pcs, random-offset, random-offset+pcs, nus, pcs]
  grid_size: 32
  coverage: 1/4
metrics: [psr]
