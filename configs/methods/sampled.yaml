# The paper's random inheritance.
model:
  initializer: Sampled
