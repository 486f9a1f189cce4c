# Liar's Dice: the costlier comparisons, at 15 million episodes in place of 20.
config: liars_dice
seeds: [0, 1, 2]
window: 10
overrides: {trainer.max_epochs: 75, model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  distillation_15m: {config: distillation}
  psd_sampled_15m: {config: [psd, sampled]}
  psd_distillation_15m: {config: [psd, distillation]}
  rectified_15m: {config: [rectified, no_fusion], model.max_episodes: 15000000}
  rectified_fusion_15m: {config: rectified, model.max_episodes: 15000000}
  pipeline_15m: {config: [pipeline, no_fusion]}
  pipeline_fusion_15m: {config: pipeline}
  psro_diagnosed_15m:
    config: no_fusion
    model.diagnostics.side_responses: [71, 72, 73, 74, 75]
    model.diagnostics.cumulative_effect: true
  psd_diagnosed_15m:
    config: [psd, no_fusion]
    model.diagnostics.side_responses: [71, 72, 73, 74, 75]
    model.diagnostics.cumulative_effect: true
