# Joint PSRO: a population per seat, for any number of seats and any payoffs.
model:
  population: per_seat
  oracle: Exact
  meta_solver: CCE
  initializer: NashFusion
  schedule: Sequential
  solution: meta
