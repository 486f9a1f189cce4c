# The defaults beside the paper's Leduc settings, at a million episodes each. Tuning never used Dark Hex.
seeds: [0, 1, 2]
metric: average_exploitability
arms:
  paper:
    config: leduc
    trainer.max_epochs: 50
    model.game: &game dark_hex(num_rows=3,num_cols=2)
  defaults:
    model.game: *game
