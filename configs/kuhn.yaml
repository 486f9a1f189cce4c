# Kuhn poker: a run of seconds.
trainer:
  max_epochs: 20
model:
  game: kuhn_poker
  oracle:
    class_path: DQN
    init_args:
      episodes: 5000
      hidden: [64, 64]
      learning_rate: 5e-3
      learning_rate_decay: 1.0
      epsilon: 0.2
      discount: 1.0
      buffer_size: 5000
      batch_size: 128
      episodes_per_update: 25
      target_interval: 5
  initializer:
    class_path: NashFusion
    init_args:
      start: 2
  meta_solver: Nash
  schedule: Sequential
