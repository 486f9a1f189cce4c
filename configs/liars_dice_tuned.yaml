# Liar's Dice with one die each, tuned for the solution `average`: 20 million episodes.
trainer:
  max_epochs: 400
model:
  game: liars_dice
  oracle:
    class_path: ReweightedDQN
    init_args:
      episodes: 50000
      hidden: [128, 128]
      learning_rate: 3e-3
      learning_rate_decay: 1.0
      epsilon: 0.2
      discount: 1.0
      buffer_size: 1000000
      batch_size: 1024
      episodes_per_update: 200
      target_interval: 20
  initializer: Latest
  meta_solver: Nash
  schedule: Smoothed
  scoring:
    best_interval: 400
