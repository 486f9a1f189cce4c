# Leduc poker: PSD-PSRO at the paper's weight, with and without fusion.
config: leduc
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psd_weight_1: {config: [psd, no_fusion], model.diversity.weight: 1.0}
  psd_fusion_weight_1: {config: psd, model.diversity.weight: 1.0}
