"""Score a network for examples/blotto.py exactly: `python -m benchmarks.blotto FILE.onnx`."""

import sys

import numpy as np
import onnxruntime

from examples.blotto import SPENDS_ALL

ACTIONS = np.argwhere(SPENDS_ALL)
PAYOFFS = np.sign(np.sign(ACTIONS[:, None] - ACTIONS).sum(2))


def strategy(network: onnxruntime.InferenceSession, seat: int) -> np.ndarray:
    """Return each whole action's probability, as the product of its parts'."""
    size, rows = len(SPENDS_ALL), np.arange(len(ACTIONS))
    chosen, product = np.zeros((len(rows), size * SPENDS_ALL.ndim), np.float32), np.ones(len(rows))
    for part, values in enumerate(ACTIONS.T):
        legal = np.zeros(chosen.shape, bool)
        legal[:, part * size : (part + 1) * size] = [
            SPENDS_ALL[tuple(action[:part])].reshape(size, -1).any(1) for action in ACTIONS
        ]
        features = np.hstack([np.ones((len(rows), 1), np.float32), chosen])
        inputs = {"features": features, "seat": np.full(len(rows), seat), "legal": legal}
        product *= network.run(None, inputs)[0][rows, part * size + values]
        chosen[rows, part * size + values] = 1
    assert abs(product.sum() - 1) < 1e-5
    return product


if __name__ == "__main__":
    session = onnxruntime.InferenceSession(sys.argv[1])
    gains = [(PAYOFFS @ strategy(session, seat)).max() for seat in (0, 1)]
    print(f"exploitability {np.mean(gains):.4f}; uniform play has {PAYOFFS.mean(1).max():.4f}")
