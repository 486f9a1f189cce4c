# Liar's Dice: the paper's comparisons, in 80 responses with a tenth of its episodes each.
config: liars_dice
seeds: [0, 1, 2]
window: 10
overrides:
  trainer.max_epochs: 80
  model.oracle.episodes: 20000
  model.diagnostics.softmax: true
  model.scoring.best_interval: 1000
arms:
  psro:
    config: no_fusion
    model.diagnostics.side_responses: &sides [71, 72, 73, 74, 75, 76, 77, 78, 79, 80]
    model.diagnostics.cumulative_effect: true
  fusion: {}
  distillation: {config: distillation}
  psd:
    config: [psd, no_fusion]
    model.diagnostics.side_responses: *sides
    model.diagnostics.cumulative_effect: true
  psd_fusion: {config: psd}
  psd_sampled: {config: [psd, sampled]}
  psd_distillation: {config: [psd, distillation]}
  rectified: {config: [rectified, no_fusion], model.max_episodes: 1600000}
  rectified_fusion: {config: rectified, model.max_episodes: 1600000}
  pipeline: {config: [pipeline, no_fusion]}
  pipeline_fusion: {config: pipeline}
