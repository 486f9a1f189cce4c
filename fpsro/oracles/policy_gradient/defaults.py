"""PPO's options where none is given. docs/methods.md gives the reason for each rule."""

from typing import Any

from fpsro.games import SequentialGame
from fpsro.oracles.base import Situation

# What a run had before an option was stored, and so keeps.
FORMER: dict[str, Any] = {
    "hidden": (128, 128, 128),
    "critic_hidden": (128, 128),
    "learning_rate": 5e-3,
    "final_learning_rate": 3e-4,
    "entropy_weight": 0.12,
    "final_entropy_weight": 0.025,
    "clip": 0.05,
    "damping": 0.03,
    "round_moves": 2_560,
    "passes": 2,
    "minibatches": 2,
    "magnet_weight": 0.0,
    "round_growth": 1.0,
    "least_episodes": 32,
    "critic_speed": 1.0,
    "critic_head_start": 0.0,
}
# The entropy term's bias adds up over the seats, so it falls further, and the magnet steadies play.
_GENERAL: dict[str, Any] = {
    "final_entropy_weight": 0.005,
    "magnet_weight": 0.1,
    "round_growth": 4.0,
    "passes": 4,
    "minibatches": 4,
}
# In a long game of that kind luck drowns the signal, and cycles are the lesser danger.
_LONG_GENERAL: dict[str, Any] = {
    "learning_rate": 2e-3,
    "entropy_weight": 0.02,
    "final_entropy_weight": 0.003,
    "clip": 0.2,
    "damping": 0.0,
    "minibatches": 4,
}
_LONG_MOVES, _LONG_ROUNDS, _LONG_ROUND_MOVES = 20, 250, 10_240
# Large steps, the pull towards uniform play and a critic that knows nothing would each undo a copy.
_AFTER_A_START: dict[str, Any] = {
    "learning_rate": 1e-4,
    "final_learning_rate": 1e-5,
    "entropy_weight": 0.005,
    "final_entropy_weight": 0.002,
    "critic_speed": 10.0,
    "critic_head_start": 0.2,
}
USUAL_MOVES = 10_000_000  # What the schedules run over, in a run without a budget.
_LEAST_ROUNDS = 20
_MOST_ROUND_BYTES = 4e9


def decision_bytes(game: SequentialGame) -> int:
    """Return what a decision takes while its round is learnt, the networks' units aside."""
    return 4 * game.row_bytes + 60 * game.num_actions * (1 if game.is_zero_sum else game.seats)


def chosen_options(game: SequentialGame, situation: Situation) -> dict[str, Any]:
    moves, options = situation.moves or USUAL_MOVES, dict(FORMER)
    if not game.is_zero_sum:
        if game.typical_moves < _LONG_MOVES:
            options |= _GENERAL
        else:
            size = min(max(moves // _LONG_ROUNDS, options["round_moves"]), _LONG_ROUND_MOVES)
            options |= _LONG_GENERAL | {"round_moves": size}
        # Some such games have tens of thousands of actions, and the critic values each per seat.
        most = _MOST_ROUND_BYTES / decision_bytes(game) / game.typical_decisions
        options["least_episodes"] = min(options["least_episodes"], max(int(most), 1))
        most = max(int(most * game.typical_moves), 1)
        options["round_moves"] = min(options["round_moves"], most)
        options["round_growth"] = min(options["round_growth"], most / options["round_moves"])
    if situation.has_start:
        options |= _AFTER_A_START
    fitting = int(moves / game.typical_moves / _LEAST_ROUNDS)
    options["least_episodes"] = min(max(fitting, 1), options["least_episodes"])
    return options
