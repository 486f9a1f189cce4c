# Liar's Dice IR: the paper's comparisons, in 80 responses with a tenth of its episodes each.
config: liars_dice_ir
seeds: [0, 1, 2]
window: 10
overrides:
  trainer.max_epochs: 80
  model.oracle.episodes: 20000
  model.diagnostics.softmax: true
  model.scoring.best_interval: 1000
arms:
  psro_short: {config: no_fusion}
  fusion_short: {}
  psd_short: {config: [psd, no_fusion]}
  psd_fusion_short: {config: psd}
  rectified_short: {config: [rectified, no_fusion], model.max_episodes: 1600000}
  rectified_fusion_short: {config: rectified, model.max_episodes: 1600000}
  pipeline_short: {config: [pipeline, no_fusion]}
  pipeline_fusion_short: {config: pipeline}
