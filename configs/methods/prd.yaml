# Projected replicator dynamics as the meta-solver.
model:
  meta_solver: PRD
