"""The exported network chooses an action part by part, without fpsro or torch."""

import numpy as np
import onnxruntime
from blotto import SPENDS_ALL

network, rng = onnxruntime.InferenceSession("blotto.onnx"), np.random.default_rng()
sizes, observation = SPENDS_ALL.shape, np.ones(1)  # As Gymnasium flattens Discrete(1).
starts, chosen, action = np.cumsum([0, *sizes]), np.zeros(sum(sizes)), []

# For a run with model.memory: zeros and -1, at the start of each seat's episode.
shapes = {entry.name: entry.shape for entry in network.get_inputs()}
past = {}
if "memory" in shapes:
    past = {"memory": np.zeros((1, shapes["memory"][1]), np.float32), "last_action": np.array([-1])}

for part, size in enumerate(sizes):
    legal = np.zeros(sum(sizes), bool)
    legal[starts[part] : starts[part + 1]] = SPENDS_ALL[tuple(action)].reshape(size, -1).any(1)
    inputs = {
        "features": np.append(observation, chosen)[None].astype(np.float32),
        "seat": np.array([0]),
        "legal": legal[None],
    }
    probabilities, *memory = network.run(None, inputs | past)
    value = rng.choice(sum(sizes), p=probabilities[0])
    chosen[value] = 1
    action.append(int(value - starts[part]))
    if memory:
        past = {"memory": memory[0], "last_action": np.array([value])}
print(action)
