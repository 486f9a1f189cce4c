# Liar's Dice: each start's divergence from the ensemble, over 25 iterations.
config: liars_dice
seeds: [0, 1, 2]
overrides: {model.diagnostics.ensemble_distance: true, trainer.max_epochs: 25}
arms:
  distance: {}
