# What a larger budget buys, with no other option; and what the magnet has to do with it.
# The study large_games has the budget of ten million moves.
seeds: [0, 1, 2]
overrides: {trainer.logger: false, model.scoring.exact_interval: 1e9}
arms:
  phantom_ttt_2M: {config: phantom_ttt, model.max_moves: 2e6}
  phantom_ttt_50M: {config: phantom_ttt, model.max_moves: 5e7}
  phantom_ttt_250M: {config: phantom_ttt, model.max_moves: 2.5e8}
  no_magnet_10M: {config: phantom_ttt, model.oracle.magnet_weight: 0}
  no_magnet_50M: {config: phantom_ttt, model.max_moves: 5e7, model.oracle.magnet_weight: 0}
  abrupt_phantom_ttt_50M: {config: abrupt_phantom_ttt, model.max_moves: 5e7}
  abrupt_dark_hex_50M: {config: abrupt_dark_hex, model.max_moves: 5e7}
  liars_dice_2x5_50M: {config: liars_dice_2x5, model.max_moves: 5e7}
  leduc_50M: {model.game: leduc_poker, model.max_moves: 5e7, model.scoring.best_interval: 0}
