# Goofspiel: PSRO and PSD-PSRO, with and without fusion.
config: goofspiel
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psro: {config: no_fusion}
  fusion: {}
  psd: {config: [psd, no_fusion]}
  psd_fusion: {config: psd}
