# Leduc poker: PSD-PSRO at the paper's weight, fusing only the k heaviest members.
config: leduc
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psd_weight_1: {config: [psd, no_fusion], model.diversity.weight: 1.0}
  psd_top_1: {config: psd, model.diversity.weight: 1.0, model.initializer.top_k: 1}
  psd_top_2: {config: psd, model.diversity.weight: 1.0, model.initializer.top_k: 2}
  psd_top_3: {config: psd, model.diversity.weight: 1.0, model.initializer.top_k: 3}
  psd_top_4: {config: psd, model.diversity.weight: 1.0, model.initializer.top_k: 4}
  psd_fusion_weight_1: {config: psd, model.diversity.weight: 1.0}
