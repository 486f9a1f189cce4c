# Goofspiel: PSD-PSRO with random inheritance and with fusion.
config: goofspiel
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psd_sampled: {config: [psd, sampled]}
  psd_fusion: {config: psd}
