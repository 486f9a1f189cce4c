# Leduc poker: PSD-PSRO that fuses only the k heaviest members.
config: leduc
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psd: {config: [psd, no_fusion]}
  psd_top_1: {config: psd, model.initializer.top_k: 1}
  psd_top_2: {config: psd, model.initializer.top_k: 2}
  psd_top_3: {config: psd, model.initializer.top_k: 3}
  psd_top_4: {config: psd, model.initializer.top_k: 4}
  psd_fusion: {config: psd}
