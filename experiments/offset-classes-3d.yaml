# The six classes of Schuyler et al. 2015, with 3 indirect dimension(s).
name: offset-classes-3d
seed: 2015
realizations: 200
dimensions: 4
sweep:
  sampling_method: [constant-offset, constant-offset+pcs, random-offset, random-offset+pcs, nus, pcs]
  grid_size: 32
  coverage: 1/4
metrics: [psr]
