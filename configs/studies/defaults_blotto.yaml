# The defaults beside the paper's Leduc settings, at a million episodes each. Tuning never used Blotto.
seeds: [0, 1, 2]
metric: average_exploitability
arms:
  paper:
    config: leduc
    trainer.max_epochs: 50
    model.game: &game blotto(coins=8,fields=3)
  defaults:
    model.game: *game
