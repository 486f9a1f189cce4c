# Phantom Tic-Tac-Toe, with the defaults for games that can only be simulated.
model:
  game: phantom_ttt
  max_moves: 10000000
  oracle: PPO
