# The defaults beside the paper's Leduc settings, at a million episodes each.
# Try them on another game with --set model.game=GAME.
seeds: [0, 1, 2]
metric: average_exploitability
arms:
  paper:
    config: leduc
    trainer.max_epochs: 50
    model.game: &game oshi_zumo(coins=8,size=2,horizon=8,min_bid=1)
  defaults:
    trainer.max_epochs: 333
    model.scoring.best_interval: 1000
    model.game: *game
