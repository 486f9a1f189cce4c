# Leduc poker: projected replicator dynamics as the meta-solver, with and without fusion.
config: leduc
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  prd: {config: [prd, no_fusion], model.meta_solver.step_size: 0.001}
  prd_fusion: {config: prd, model.meta_solver.step_size: 0.001}
  psro: {config: no_fusion}
  fusion: {}
