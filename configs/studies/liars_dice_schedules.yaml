# Liar's Dice: rectified and pipeline PSRO, with and without fusion, at equal episodes.
config: liars_dice
seeds: [0, 1, 2]
window: 10
overrides: {model.diagnostics.softmax: true, model.scoring.best_interval: 1000}
arms:
  rectified: {config: [rectified, no_fusion], model.max_episodes: 20000000}
  rectified_fusion: {config: rectified, model.max_episodes: 20000000}
  pipeline: {config: [pipeline, no_fusion]}
  pipeline_fusion: {config: pipeline}
