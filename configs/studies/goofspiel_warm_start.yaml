# Goofspiel: an ensemble warm start beside fusion.
config: goofspiel
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psro: {config: no_fusion}
  warm_start: {config: warm_start, model.initializer.start: 2}
  fusion: {}
  psd: {config: [psd, no_fusion]}
  psd_fusion: {config: psd}
