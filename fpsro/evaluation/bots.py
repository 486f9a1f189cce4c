"""A run's solution as a bot."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from fpsro import _core
from fpsro.errors import FpsroError
from fpsro.games import Member
from fpsro.policies.base import Decisions, Policy
from fpsro.policies.solution import Solution


class SolutionBot:
    """Plays one seat of one episode. It is called as the game's own bots are."""

    def __init__(
        self,
        game: Any,
        solution: Solution,
        policy_of: Callable[[Member], Policy],
        seed: int | None,
    ) -> None:
        self._game, self._policy_of, self._rng = game, policy_of, np.random.default_rng(seed)
        # Drawn first, so that bots with one seed share a joint solution's draw.
        members = solution.members
        self._members = [members[index] for index in solution.lineup(1, self._rng)[0]]
        self._states: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def __call__(self, *seen: Any) -> Any:
        try:
            return self._game.rules.answer(partial(self._decide, seen[0]), *seen)
        except (TypeError, ValueError, AttributeError, KeyError, IndexError) as error:
            raise FpsroError(
                f"this bot is called as {self._game.rules.bot_call}, where its seat must move in "
                f"{self._game.source.name} ({type(error).__name__}: {error})."
            ) from None

    @torch.no_grad()
    def _decide(
        self, state: Any, seat: int, features: np.ndarray, legal: np.ndarray, *_: Any
    ) -> int:
        """A tree finds in `state` what features do not tell, and a search starts from it."""
        player = self._policy_of(member := self._members[seat])
        if self._game.has_exact_payoffs and not player.is_scripted:
            policy = self._game.policy_at(member, state.history())
            probabilities = np.zeros((1, len(legal)))
            probabilities[0, list(policy)] = list(policy.values())
            return int(_core.draw_actions(probabilities, np.arange(1), self._rng.random(1))[0])
        start = np.zeros((1, player.state_size or 0), np.float32), np.array([-1])
        memory, last_actions = self._states.get(seat, start)
        asked = Decisions.of(seat, features[None], legal[None], last_actions=last_actions)
        if player.is_scripted:
            rules: Any = self._game.rules
            asked = asked._replace(origin=rules.start_at([state], np.zeros(1, int)))
        probabilities, memory = player.act(asked, memory)
        action = _core.draw_actions(probabilities, np.arange(1), self._rng.random(1))
        self._states[seat] = memory, action
        return int(action[0])
