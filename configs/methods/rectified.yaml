# Rectified Nash PSRO.
model:
  schedule: Rectified
