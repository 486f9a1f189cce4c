# The non-transitive mixture game. Early warm starts trap learners on one hump, so fusion waits.
trainer:
  max_epochs: 50
model:
  game: mixture
  oracle: GradientAscent
  initializer:
    class_path: NashFusion
    init_args:
      start: 20
      before: Scratch
  meta_solver: Nash
  schedule: Sequential
