# The tuned Leduc preset; with fusion; and without each of its two new parts.
config: leduc_tuned
seeds: [0, 1, 2]
metric: average_exploitability
arms:
  tuned: {}
  tuned_fusion: {model.initializer: NashFusion}
  plain_replay: {model.oracle: DQN, model.oracle.buffer_size: 10000}
  unsmoothed: {model.schedule: Sequential}
