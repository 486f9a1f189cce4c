# PSD-PSRO. In the mixture game, add --config pipeline or use mixture_psd.
model:
  diversity: PSD
