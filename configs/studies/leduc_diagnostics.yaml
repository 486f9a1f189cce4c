# The paper's diagnostics and its time split, on Leduc poker.
config: leduc
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.ensemble_distance: true, model.diagnostics.cumulative_effect: true, model.diagnostics.shortfall: true, model.diagnostics.side_responses: [71, 72, 73, 74, 75, 76, 77, 78, 79, 80], model.scoring.best_interval: 1000}
arms:
  psro_diagnosed: {config: no_fusion}
  fusion_diagnosed: {}
