# Liar's Dice IR: the costlier comparisons, at 15 million episodes in place of 20.
config: liars_dice_ir
seeds: [0, 1, 2]
window: 10
overrides: {trainer.max_epochs: 75, model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  psd_15m: {config: [psd, no_fusion]}
  psd_fusion_15m: {config: psd}
  rectified_15m: {config: [rectified, no_fusion], model.max_episodes: 15000000}
  rectified_fusion_15m: {config: rectified, model.max_episodes: 15000000}
  pipeline_15m: {config: [pipeline, no_fusion]}
  pipeline_fusion_15m: {config: pipeline}
