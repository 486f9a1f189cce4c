# Do fused starts help joint PSRO with network responses? Sheriff, whose sum varies.
config: jpsro
seeds: [0, 1, 2, 3, 4]
metric: cce_gap
overrides:
  model.game: sheriff(max_bribe=2,max_items=2,num_rounds=2)
  model.oracle: DQN
  model.oracle.episodes: 5000
  model.oracle.hidden: [64, 64]
  model.oracle.learning_rate_decay: 1.0
  model.oracle.epsilon: 0.2
  model.oracle.batch_size: 128
  model.oracle.buffer_size: 5000
  model.oracle.episodes_per_update: 25
  trainer.max_epochs: 15
arms:
  latest: {model.initializer: Latest}
  fusion: {model.initializer: NashFusion}
