# Pipeline PSRO.
model:
  schedule:
    class_path: Pipeline
    init_args:
      learners: 4
