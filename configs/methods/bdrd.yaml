# BD&RD-PSRO, in a pipeline of four learners. Mixture and matrix games only.
model:
  schedule:
    class_path: Pipeline
    init_args:
      learners: 4
  diversity: BDRD
