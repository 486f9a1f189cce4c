# Liar's Dice: random inheritance, distillation and fusion, in PSRO and PSD-PSRO.
config: liars_dice
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  sampled: {config: sampled}
  distillation: {config: distillation}
  fusion: {}
  psd_sampled: {config: [psd, sampled]}
  psd_distillation: {config: [psd, distillation]}
  psd_fusion: {config: psd}
