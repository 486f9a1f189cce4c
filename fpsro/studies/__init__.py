"""Studies: arms times seeds, run in parallel and compared."""
