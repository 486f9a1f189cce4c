# Fusion weighted by Fisher information.
model:
  initializer: FisherFusion
