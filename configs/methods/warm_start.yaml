# The ensemble shapes the first value targets.
model:
  initializer: EnsembleWarmStart
