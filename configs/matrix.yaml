# A payoff matrix. Give your own with --model.game PATH; the sample is a Blotto game.
trainer:
  max_epochs: 200
model:
  game: matrices/blotto.csv
  oracle: MatrixStep
  initializer:
    class_path: NashFusion
    init_args:
      start: 2
  meta_solver: Nash
  schedule:
    class_path: Pipeline
    init_args:
      learners: 2
