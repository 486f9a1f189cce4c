# The plain mean of the members' weights.
model:
  initializer: UniformFusion
