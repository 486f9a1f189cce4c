# The defaults beside the paper's Leduc settings, at a million episodes each. Tuning never used Battleship.
seeds: [0, 1, 2]
metric: average_exploitability
arms:
  paper:
    config: leduc
    trainer.max_epochs: 50
    model.game: &game battleship(board_width=3,board_height=2,ship_sizes=[2],ship_values=[2],num_shots=2,allow_repeated_shots=False)
  defaults:
    model.game: *game
