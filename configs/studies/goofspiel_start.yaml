# Goofspiel by the iteration at which fusion starts. The paper compares iteration 120.
config: goofspiel
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psro: {config: no_fusion}
  start_2: {model.initializer.start: 2}
  start_10: {model.initializer.start: 10}
  fusion: {}
  start_30: {model.initializer.start: 30}
  start_40: {model.initializer.start: 40}
