"""The process: workers, threads, signals and the user's modules."""
