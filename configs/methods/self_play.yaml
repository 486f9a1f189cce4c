# Self-Play PSRO.
model:
  schedule: SelfPlay
