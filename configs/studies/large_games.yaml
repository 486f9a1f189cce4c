# The five presets for large games, as they ship.
seeds: [0, 1, 2]
overrides: {trainer.logger: false, model.scoring.exact_interval: 1e9}
arms:
  phantom_ttt: {config: phantom_ttt}
  abrupt_phantom_ttt: {config: abrupt_phantom_ttt}
  abrupt_dark_hex: {config: abrupt_dark_hex}
  liars_dice_2x5: {config: liars_dice_2x5}
  dark_hex: {config: dark_hex}
