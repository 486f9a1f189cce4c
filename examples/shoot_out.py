"""The exported network takes both sides of a shoot-out, without fpsro or torch."""

import numpy as np
import onnxruntime
from gymnasium.spaces import flatten
from penalties import Penalties

network = onnxruntime.InferenceSession("penalties.onnx")
env, rng = Penalties(), np.random.default_rng()
observations, _ = env.reset()
while env.agents:
    actions = {}
    for seat, agent in enumerate(env.possible_agents):
        features = flatten(env.observation_space(agent), observations[agent])
        inputs = {
            "features": features[None].astype(np.float32),
            "seat": np.array([seat], np.int64),
            "legal": np.arange(3)[None] < env.action_space(agent).n,
        }
        probabilities = network.run(["probabilities"], inputs)[0][0]
        actions[agent] = int(rng.choice(3, p=probabilities))
    observations, *_ = env.step(actions)
    print(actions, env.render())
