# Anytime PSRO.
model:
  schedule: Anytime
