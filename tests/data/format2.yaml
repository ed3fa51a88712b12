name: format-2
seed: 12
realizations: 3
dimensions: 2
sweep:
  method: [exponential+pcs, hyberts, {name: file, label: mine, schedules: [[0, 1, 2, 5], [0, 2, 3, 11]]}]
  size: 16
  coverage: [1/4, 1/3]
  method.rate: [1, 3.5]
  signal: [{name: peaks, label: few, sparsity: 2, noise: 0.1}, {name: peaks, label: many}]
  signal.noise: [0, 0.05]
  reconstruction.solver: [ist, zero-fill]
  reconstruction.iterations: [10, 20]
metrics: [coherence, combined_error]
