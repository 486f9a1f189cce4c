"""One agent's spaces: its observations as features, and its legal actions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from fpsro.errors import FpsroError

MASK = "action_mask"
_MOST = 10_000_000


class Seat:
    """
    Attributes:
        first_action: The environment's number of our action 0.
        shape: That of the observation, if it is one array.
    """

    def __init__(self, agent: Any, observations: Any, actions: Any) -> None:
        if not isinstance(actions, spaces.Discrete):
            is_continuous = isinstance(actions, spaces.Box) and actions.dtype.kind == "f"
            raise FpsroError(
                f"has {'continuous' if is_continuous else type(actions).__name__} actions for "
                f"{agent}, and fpsro needs Discrete ones. Write a wrapper that numbers a finite "
                "set of them."
            )
        self.agent, self.num_actions, self.first_action = agent, int(actions.n), int(actions.start)
        self._key = None
        if isinstance(observations, spaces.Dict):
            kept = [(key, space) for key, space in observations.spaces.items() if key != MASK]
            self._key, observations = kept[0] if len(kept) == 1 else (None, spaces.Dict(kept))
        if not getattr(observations, "is_np_flattenable", False):
            raise FpsroError(
                f"has {type(observations).__name__} observations for {agent}, which do not flatten "
                "to a fixed size. Write a wrapper that pads them to a Box."
            )
        self._space, self.num_features = observations, spaces.flatdim(observations)
        self._is_array = isinstance(observations, spaces.Box | spaces.MultiBinary)
        self.shape: tuple[int, ...] = observations.shape if self._is_array else ()
        if max(self.num_features, self.num_actions) > _MOST:
            raise FpsroError(f"has more than {_MOST:,} features or actions for {agent}.")

    def write(self, observation: Any, info: Any, features: np.ndarray, legal: np.ndarray) -> None:
        """Copy a decision into rows of zeros, whose features start with two for the seat."""
        mask = observation.get(MASK) if isinstance(observation, Mapping) else None
        if mask is None and info:
            mask = info.get(MASK)
        if mask is not None and np.shape(mask) != (self.num_actions,):
            raise FpsroError(
                f"gives {self.agent} an action_mask of shape {np.shape(mask)}, and has "
                f"{self.num_actions} actions for it."
            )
        legal[: self.num_actions] = True if mask is None else mask
        try:
            features[2 : 2 + self.num_features] = self._flat(observation)
        except (ValueError, TypeError, IndexError, KeyError):
            raise FpsroError(
                f"gives {self.agent} an observation outside its space {self._space}: "
                f"{' '.join(repr(observation).split())[:200]}"
            ) from None

    def _flat(self, observation: Any) -> np.ndarray:
        own = observation if self._key is None else observation[self._key]
        if isinstance(own, Mapping) and MASK in own and not isinstance(self._space, spaces.Dict):
            own = own["observation"]  # As in PettingZoo's tutorial, whose space omits the mask.
        if self.num_features == 0:
            return np.zeros(0)  # Gymnasium cannot flatten an empty Dict.
        if self._is_array:
            return np.asarray(own).reshape(self.num_features)
        if isinstance(self._space, spaces.Discrete) and own < self._space.start:
            raise IndexError  # Gymnasium would count from the end.
        return np.reshape(spaces.flatten(self._space, own), self.num_features)


def seats_of(env: Any) -> tuple[Seat, Seat]:
    agents = list(getattr(env, "possible_agents", ()))
    if len(agents) != 2:
        raise FpsroError(
            f"has {len(agents)} possible_agents, and fpsro solves two-player games. Set its "
            "number of players if it has such an argument, or write a wrapper that joins the "
            "agents into two teams."
        )
    first, second = (Seat(a, env.observation_space(a), env.action_space(a)) for a in agents)
    return first, second
