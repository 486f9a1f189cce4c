"""Networks over one flat vector of weights, and their optimiser."""
