# A student of the meta-strategy's ensemble.
model:
  initializer: Distillation
