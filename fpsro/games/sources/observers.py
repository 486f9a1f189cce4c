"""Reading tensors through one reused observer, which spares building a list for each state."""

import contextlib
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from open_spiel.python import observation

from fpsro.games.sources.lookup import errors_reported

_CHECKED_EPISODES, _CHECKED_MOVES = 3, 60
TEXT_FEATURES = 4_093  # A prime, so that places fall apart.


def _some_decisions(game: Any) -> Iterator[Any]:
    rng = random.Random(0)
    for _ in range(_CHECKED_EPISODES):
        state = game.new_initial_state()
        for _ in range(_CHECKED_MOVES):
            if state.is_terminal():
                break
            if not state.is_chance_node():
                yield state
            state.apply_action(rng.choice(state.legal_actions()))


def _text_features(text: str) -> np.ndarray:
    """Mark each byte at its place. docs/games.md gives the rule, which stored networks rely on."""
    codes, row = np.frombuffer(text.encode(), np.uint8), np.zeros(TEXT_FEATURES, np.float32)
    row[(97 * np.arange(len(codes)) + codes) % TEXT_FEATURES] = 1
    return row


def tensor_reader(game: Any, method: str) -> Callable[[Any, int], Any]:
    """Return a function of a state and a seat that gives what the state's `method` does.

    Its answer holds only until its next call.
    """

    if method.endswith("string"):
        return lambda state, seat: _text_features(getattr(state, method)(seat))

    def by_state(state: Any, seat: int) -> Any:
        return getattr(state, method)(seat)

    def by_observer(state: Any, seat: int) -> Any:
        observer.set_from(state, seat)
        return observer.tensor

    # A game may have no such observer, or one that shows something else.
    with contextlib.suppress(Exception), errors_reported(str(game)):
        recalls = method == "information_state_tensor"
        kind = observation.INFO_STATE_OBS_TYPE if recalls else None
        observer = observation.make_observation(game, kind)
        agreements = [
            np.array_equal(by_observer(state, seat), np.float32(by_state(state, seat)))
            for state in _some_decisions(game)
            for seat in [state.current_player()]
        ]
        if agreements and all(agreements):
            return by_observer
    return by_state
