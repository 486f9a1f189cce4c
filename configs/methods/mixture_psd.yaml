# PSD-PSRO as the mixture game runs it: in a pipeline of four learners.
model:
  schedule:
    class_path: Pipeline
    init_args:
      learners: 4
  diversity: PSD
