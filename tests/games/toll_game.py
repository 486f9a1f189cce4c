"""A constant-sum game with early rewards: seats 0, 1 and 0 may each take a coin from the other."""

import numpy as np
import pyspiel

NAME = "test_toll"
_KIND = pyspiel.GameType
_TYPE = _KIND(
    NAME, "Toll", _KIND.Dynamics.SEQUENTIAL, _KIND.ChanceMode.DETERMINISTIC,
    _KIND.Information.PERFECT_INFORMATION, _KIND.Utility.CONSTANT_SUM, _KIND.RewardModel.REWARDS,
    2, 2, False, False, False, True, {},
)  # fmt: skip


class State(pyspiel.State):
    def __init__(self, game):
        super().__init__(game)
        self.moves = []

    def current_player(self):
        return pyspiel.PlayerId.TERMINAL if self.is_terminal() else len(self.moves) % 2

    def _legal_actions(self, player):
        return [0, 1]

    def _apply_action(self, action):
        self.moves.append(action)

    def is_terminal(self):
        return len(self.moves) == 3

    def returns(self):
        taken = sum(self.moves[::2]) - sum(self.moves[1::2])
        return [5.0 + taken, 5.0 - taken]


class Observer:
    def __init__(self):
        self.tensor = np.zeros(4, np.float32)
        self.dict = {"turn": self.tensor}

    def set_from(self, state, player):
        self.tensor[:] = np.arange(4) == len(state.moves)

    def string_from(self, state, player):
        return str(state.moves)


class Game(pyspiel.Game):
    def __init__(self, params=None):
        super().__init__(_TYPE, pyspiel.GameInfo(2, 0, 2, 3.0, 7.0, 10.0, 3), params or {})

    def new_initial_state(self):
        return State(self)

    def make_py_observer(self, iig_obs_type=None, params=None):
        return Observer()


pyspiel.register_game(_TYPE, Game)
