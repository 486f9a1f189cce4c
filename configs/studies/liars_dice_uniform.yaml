# Liar's Dice: uniform fusion beside Nash fusion.
config: liars_dice
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psro: {config: no_fusion}
  uniform_fusion: {config: uniform_fusion}
  fusion: {}
