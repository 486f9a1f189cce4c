"""A regular package, so that another one named `tests`, which Pgx installs, cannot hide it."""
