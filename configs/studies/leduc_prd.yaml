# Leduc poker: projected replicator dynamics as the meta-solver, with and without fusion.
config: leduc
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  prd: {config: [prd, no_fusion]}
  prd_fusion: {config: prd}
  psro: {config: no_fusion}
  fusion: {}
