# The paper's ablations of the initializer, moved from Liar's Dice to the cheaper Leduc poker.
config: leduc
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psro: {config: no_fusion}
  sampled: {config: sampled}
  uniform_fusion: {config: uniform_fusion}
  distillation: {config: distillation}
  fusion: {}
