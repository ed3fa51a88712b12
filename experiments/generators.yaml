# Which generator reconstructs best, do partial components help, and which cheap score predicts the error?
# Each signal X has a `design for X` and a `model of X`, which know only its decay and about how many peaks it has.
name: generators
seed: 2010
realizations: 20
dimensions: 2
sweep:
  sampling_method:
    - hyberts
    - poisson-gap
    - sine-gap
    - {name: nus, first_point: true}
    - {name: exponential, first_point: true}
    - quantile
    - qsched
    - qsched-hsqc
    - truncated
    - {name: hyberts+pcs, first_point: true}
    - {name: hyberts+rpd, first_point: true}
    - {name: exponential+pcs, first_point: true}
    - {name: exponential+rpd, first_point: true}
    - {name: design, label: design for protein, decay: 1.6, peaks: 150}
    - {name: design, label: design for small molecule, decay: 0.1, peaks: 20}
  grid_size: 128
  coverage: [5/32, 25%]  # 20 and 32 points: whole numbers, so that partial components get exactly the same time
  reconstruction.solver: [{name: ist, precision: single}, bayes]
signal:
  - {name: peaks, label: protein, sparsity: 150, traces: 64, decay: 1.6, dynamic_range: 10, noise: 0.03}
  - {name: peaks, label: small molecule, sparsity: 20, traces: 64, decay: 0.1, dynamic_range: 20, noise: 0.01}
  - {name: model, label: model of protein, decay: 1.6, peaks: 150, traces: 64, run: 1}
  - {name: model, label: model of small molecule, decay: 0.1, peaks: 20, traces: 64, run: 1}
metrics: [combined_error, sensitivity, psr, psr_outside_lobe, coherence, largest_gap]
