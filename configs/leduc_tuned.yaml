# Leduc poker, tuned for the solutions `average` and `best`: 3 million episodes.
trainer:
  max_epochs: 1000
model:
  game: leduc_poker
  oracle:
    class_path: ReweightedDQN
    init_args:
      episodes: 3000
      hidden: [128, 128]
      learning_rate: 3e-3
      learning_rate_decay: 1.0
      epsilon: 0.3
      discount: 1.0
      buffer_size: 300000
      batch_size: 1024
      episodes_per_update: 40
      target_interval: 25
  initializer: Latest
  meta_solver: Nash
  schedule: Smoothed
  scoring:
    best_interval: 1000
