"""A game of your own, registered with OpenSpiel. docs/games.md has the command.

Seat 0 gets a high or a low card, and checks or bets. Facing a bet, seat 1 folds or calls. A high
card wins a showdown: 1 after a check, 2 after a call. A fold gives seat 0 the ante of 1.
"""

from typing import Any

import numpy as np
import pyspiel

KIND = pyspiel.GameType(
    short_name="bluff",
    long_name="One-card bluff",
    dynamics=pyspiel.GameType.Dynamics.SEQUENTIAL,
    chance_mode=pyspiel.GameType.ChanceMode.EXPLICIT_STOCHASTIC,
    information=pyspiel.GameType.Information.IMPERFECT_INFORMATION,
    utility=pyspiel.GameType.Utility.ZERO_SUM,
    reward_model=pyspiel.GameType.RewardModel.TERMINAL,
    max_num_players=2,
    min_num_players=2,
    provides_information_state_string=True,
    provides_information_state_tensor=True,
    provides_observation_string=False,
    provides_observation_tensor=False,
)
SIZES = pyspiel.GameInfo(
    num_distinct_actions=2,
    max_chance_outcomes=2,
    num_players=2,
    min_utility=-2.0,
    max_utility=2.0,
    utility_sum=0.0,
    max_game_length=2,
)
NAMES = {-1: ("low", "high"), 0: ("check", "bet"), 1: ("fold", "call")}


class BluffState(pyspiel.State):
    def __init__(self, game: pyspiel.Game) -> None:
        super().__init__(game)
        self.moves: list[int] = []  # The card, then each seat's action.

    def is_terminal(self) -> bool:
        return len(self.moves) == 3 or self.moves[1:] == [0]

    def current_player(self) -> int:
        return pyspiel.PlayerId.TERMINAL if self.is_terminal() else len(self.moves) - 1

    def chance_outcomes(self) -> list[tuple[int, float]]:
        return [(0, 0.5), (1, 0.5)]

    def _legal_actions(self, player: int) -> list[int]:
        return [0, 1]

    def _apply_action(self, action: int) -> None:
        self.moves.append(action)

    def _action_to_string(self, player: int, action: int) -> str:
        return NAMES[player][action]

    def returns(self) -> list[float]:
        if not self.is_terminal():
            return [0.0, 0.0]
        card, *actions = self.moves
        payoff = 1.0 if actions == [1, 0] else (2 * card - 1.0) * len(actions)
        return [payoff, -payoff]


class BluffObserver:
    """What a seat knows: as a string, which keys the tree, and as a tensor for the networks."""

    def __init__(self) -> None:
        self.tensor = np.zeros(2, np.float32)
        self.dict = {"card": self.tensor}

    def set_from(self, state: BluffState, player: int) -> None:
        self.tensor[:] = 0
        if player == 0 and state.moves:
            self.tensor[state.moves[0]] = 1

    def string_from(self, state: BluffState, player: int) -> str:
        seen = [NAMES[turn - 1][move] for turn, move in enumerate(state.moves)]
        return " ".join(seen if player == 0 else ["?", *seen[1:]])


class Bluff(pyspiel.Game):
    def __init__(self, params: dict[str, Any] | None = None) -> None:
        super().__init__(KIND, SIZES, params or {})

    def new_initial_state(self) -> BluffState:
        return BluffState(self)

    def make_py_observer(self, iig_obs_type: Any = None, params: Any = None) -> BluffObserver:
        return BluffObserver()


pyspiel.register_game(KIND, Bluff)
