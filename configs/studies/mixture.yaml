# The mixture game: six variants, each from scratch, inheriting, and fusing from iteration 0 and 20.
config: mixture
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
arms:
  psro_scratch: {config: [scratch]}
  psro_latest: {config: [no_fusion]}
  psro_fusion_0: {model.initializer.start: 0}
  psro_fusion_20: {}
  rectified_scratch: {config: [rectified, scratch]}
  rectified_latest: {config: [rectified, no_fusion]}
  rectified_fusion_0: {config: [rectified], model.initializer.start: 0}
  rectified_fusion_20: {config: [rectified]}
  pipeline_scratch: {config: [pipeline, scratch]}
  pipeline_latest: {config: [pipeline, no_fusion]}
  pipeline_fusion_0: {config: [pipeline], model.initializer.start: 0}
  pipeline_fusion_20: {config: [pipeline]}
  dpp_scratch: {config: [dpp, scratch]}
  dpp_latest: {config: [dpp, no_fusion]}
  dpp_fusion_0: {config: [dpp], model.initializer.start: 0}
  dpp_fusion_20: {config: [dpp]}
  bdrd_scratch: {config: [bdrd, scratch]}
  bdrd_latest: {config: [bdrd, no_fusion]}
  bdrd_fusion_0: {config: [bdrd], model.initializer.start: 0}
  bdrd_fusion_20: {config: [bdrd]}
  psd_scratch: {config: [mixture_psd, scratch]}
  psd_latest: {config: [mixture_psd, no_fusion]}
  psd_fusion_0: {config: [mixture_psd], model.initializer.start: 0}
  psd_fusion_20: {config: [mixture_psd]}
