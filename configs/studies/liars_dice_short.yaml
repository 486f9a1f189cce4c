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
  psro_short:
    config: no_fusion
    model.diagnostics.side_responses: &sides [71, 72, 73, 74, 75, 76, 77, 78, 79, 80]
    model.diagnostics.cumulative_effect: true
  fusion_short: {}
  distillation_short: {config: distillation}
  psd_short:
    config: [psd, no_fusion]
    model.diagnostics.side_responses: *sides
    model.diagnostics.cumulative_effect: true
  psd_fusion_short: {config: psd}
  psd_sampled_short: {config: [psd, sampled]}
  psd_distillation_short: {config: [psd, distillation]}
  rectified_short: {config: [rectified, no_fusion], model.max_episodes: 1600000}
  rectified_fusion_short: {config: rectified, model.max_episodes: 1600000}
  pipeline_short: {config: [pipeline, no_fusion]}
  pipeline_fusion_short: {config: pipeline}
