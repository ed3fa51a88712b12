name: format-1
seed: 11
realizations: 3
sweep:
  method: [{name: exponential+pcs, label: steep, rate: [2, 3]}, rpd, sine-gap]
  size: [6, 5x8]
  coverage: [1/4, 1/3]
  sparsity: [2]
signal: peaks
reconstruction: {iterations: 20}
metrics: [coherence, psr, residual]
