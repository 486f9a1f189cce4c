# Goofspiel with five cards, tuned for the solution `average`: 4.8 million episodes.
trainer:
  max_epochs: 480
model:
  game: goofspiel(num_cards=5,points_order=descending,imp_info=True,returns_type=win_loss)
  oracle:
    class_path: ReweightedDQN
    init_args:
      episodes: 10000
      hidden: [128, 128]
      learning_rate: 3e-3
      learning_rate_decay: 1.0
      epsilon: 0.2
      discount: 1.0
      buffer_size: 300000
      batch_size: 1024
      episodes_per_update: 100
      target_interval: 20
  initializer: Latest
  meta_solver: Nash
  schedule: Smoothed
  scoring:
    best_interval: 480
