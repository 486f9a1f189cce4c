# Goofspiel with five cards at the paper's settings.
trainer:
  max_epochs: 160
model:
  game: goofspiel(num_cards=5,points_order=descending,imp_info=True,returns_type=win_loss)
  oracle:
    class_path: DQN
    init_args:
      episodes: 30000
      hidden: [512, 512, 512]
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
      start: 20
  meta_solver: Nash
  schedule: Sequential
