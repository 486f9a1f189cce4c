# Liar's Dice with one die each at the paper's settings.
trainer:
  max_epochs: 100
model:
  game: liars_dice
  oracle:
    class_path: Rainbow
    init_args:
      episodes: 200000
      hidden: [256, 256, 128]
      learning_rate: 5e-4
      learning_rate_decay: 1.0
      epsilon: 0.05
      discount: 0.99
      buffer_size: 100000
      batch_size: 512
      episodes_per_update: 100
      target_interval: 5
      target_ratio: 0.005
      priority_exponent: 0.6
      importance_exponent: 0.4
      gradient_clip: 10.0
  initializer:
    class_path: NashFusion
    init_args:
      start: 2
  meta_solver: Nash
  schedule: Sequential
