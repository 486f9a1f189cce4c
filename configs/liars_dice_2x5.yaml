# Liar's Dice with two dice of five sides each, with the defaults for games that can only be simulated.
model:
  game: liars_dice(numdice=2,dice_sides=5)
  max_moves: 10000000
  oracle: PPO
