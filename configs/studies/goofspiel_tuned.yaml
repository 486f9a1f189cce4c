# The tuned Goofspiel preset.
config: goofspiel_tuned
seeds: [0, 1, 2]
metric: average_exploitability
arms:
  tuned: {}
