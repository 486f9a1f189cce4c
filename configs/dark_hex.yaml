# Dark Hex on 3 x 3, with the defaults for games that can only be simulated.
model:
  game: dark_hex
  max_moves: 10000000
  oracle:
    class_path: PPO
    init_args:
      # The first seat can force a win, so what steadies a mixed policy only costs rare blunders.
      final_entropy_weight: 0.015
      magnet_weight: 0
      round_growth: 1
