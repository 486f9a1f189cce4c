"""Random streams. Each derives from the run's seed and its purpose, never from another's use."""

import zlib

import numpy as np


def stream(seed: int, *purpose: int | str) -> np.random.Generator:
    """Return the generator for a purpose, such as (iteration, "train", learner)."""
    words = [zlib.crc32(word.encode()) if isinstance(word, str) else word for word in purpose]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=words))


def draw_seed(rng: np.random.Generator) -> int:
    """Return a seed for a generator outside NumPy."""
    return int(rng.integers(2**63))
