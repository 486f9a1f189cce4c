# Alpha-Rank as the meta-solver.
model:
  meta_solver: AlphaRank
