# From the paper's Leduc settings towards the tuned ones: each arm adds a change to the one above.
config: leduc
seeds: [0, 1, 2]
metric: average_exploitability
overrides: {model.scoring.best_interval: 1000}
arms:
  small_network: &small
    model.oracle.hidden: [128, 128]
  decaying_rate: &decaying
    <<: *small
    model.oracle.learning_rate: 3e-3
    model.oracle.learning_rate_decay: 1.0
  exploration: &exploring
    <<: *decaying
    model.oracle.epsilon: 0.3
  more_updates: &updating
    <<: *exploring
    model.oracle.batch_size: 1024
    model.oracle.episodes_per_update: 40
    model.oracle.target_interval: 25
  reweighting: &reweighting
    <<: *updating
    model.oracle: ReweightedDQN
    model.oracle.buffer_size: 300000
  smoothing: &smoothing
    <<: *reweighting
    model.schedule: Smoothed
  no_fusion:
    <<: *smoothing
    model.initializer: Latest
