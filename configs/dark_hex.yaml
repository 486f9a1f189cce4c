# Dark Hex on 3 x 3, with the defaults for games that can only be simulated.
model:
  game: dark_hex
  max_moves: 10000000
  oracle: PPO
