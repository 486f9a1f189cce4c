# Leduc poker at the paper's settings.
trainer:
  max_epochs: 150
model:
  game: leduc_poker
  oracle:
    class_path: DQN
    init_args:
      episodes: 20000
      hidden: [256, 256, 256]
      learning_rate: 5e-3
      learning_rate_decay: 0.0
      epsilon: 0.05
      discount: 1.0
      buffer_size: 10000
      batch_size: 512
      episodes_per_update: 100
      target_interval: 5
  initializer:
    class_path: NashFusion
    init_args:
      start: 2
  meta_solver: Nash
  schedule: Sequential
