# Liar's Dice: responses from five starts against the same opponents, at iterations 61 to 100.
config: liars_dice
seeds: [0, 1, 2]
overrides: {model.diagnostics.side_responses: [61, 62, 63, 64, 65, 66, 67, 68, 69, 70, 71, 72, 73, 74, 75, 76, 77, 78, 79, 80, 81, 82, 83, 84, 85, 86, 87, 88, 89, 90, 91, 92, 93, 94, 95, 96, 97, 98, 99, 100]}
arms:
  psro_side: {config: no_fusion}
  psd_side: {config: [psd, no_fusion]}
