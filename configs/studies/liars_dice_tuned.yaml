# The tuned Liar's Dice preset.
config: liars_dice_tuned
seeds: [0, 1, 2]
metric: average_exploitability
arms:
  tuned: {}
