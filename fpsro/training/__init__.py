"""The loop as a LightningModule: its defaults, memory limits and resuming."""
