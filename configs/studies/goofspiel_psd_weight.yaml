# Goofspiel: PSD-PSRO with fusion, by the weight of its term, on a seed that no other study uses.
config: [goofspiel, psd]
seeds: [100]
window: 10
overrides: {model.scoring.best_interval: 1000}
arms:
  weight_0.1: {model.diversity.weight: 0.1}
  weight_0.3: {model.diversity.weight: 0.3}
