"""Stepping PettingZoo's environments. Nothing here imports torch, so a worker starts at once."""
