# The tuned Leduc preset, and with one of its choices undone.
config: leduc_tuned
seeds: [0, 1, 2]
metric: average_exploitability
arms:
  tuned: {}
  tuned_fusion: {model.initializer: NashFusion}
  plain_replay: {model.oracle: DQN, model.oracle.buffer_size: 10000}
  unsmoothed: {model.schedule: Sequential}
  constant_rate: {model.oracle.learning_rate_decay: 0.0}
