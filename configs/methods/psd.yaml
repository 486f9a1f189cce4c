# PSD-PSRO for networks. At the paper's weight of 1, the term overpowers Q-learning's own loss.
# The mixture game takes mixture_psd, which keeps that weight.
model:
  diversity:
    class_path: PSD
    init_args:
      weight: 0.1
