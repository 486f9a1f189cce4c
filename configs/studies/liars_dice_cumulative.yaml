# Liar's Dice: fusion applied afterwards, beside a population that was trained with it.
config: liars_dice
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  afterwards: {config: no_fusion, model.diagnostics.cumulative_effect: true}
  fusion: {}
