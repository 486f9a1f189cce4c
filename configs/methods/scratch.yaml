# Each response starts from random weights: the mixture game's baseline.
model:
  initializer: Scratch
