"""Which OpenSpiel games, with which parameters, have a twin in C++, or a scorer."""

from typing import Any

from fpsro import _core
from fpsro.games.scorers.base import PlanScorer
from fpsro.games.scorers.liars_dice import MAX_BIDS, LiarsDiceScorer
from fpsro.games.scorers.phantom import MAX_CELLS, PhantomScorer

# OpenSpiel's liars_dice_ir recalls this many bids, whatever its parameters say.
RECALLED_BIDS = 4
_LARGEST = 1000
_MOST_CELLS = 64


def _only(parameters: dict[str, Any], free: set[str], **fixed: Any) -> bool:
    """Whether each parameter is either free or at the one value that the twin has."""
    return all(key in free or (key in fixed and fixed[key] == v) for key, v in parameters.items())


def _board(name: str, parameters: dict[str, Any]) -> _core.PhantomBoard | None:
    free = {"gameversion", "board_size", "num_rows", "num_cols"}
    if not _only(parameters, free, obstype="reveal-nothing"):
        return None
    if name == "phantom_ttt":
        return _core.PhantomBoard.tic_tac_toe(parameters["gameversion"] == "abrupt")
    if name == "dark_hex":
        rows, columns = (parameters[key] for key in ("num_rows", "num_cols"))
        if min(rows, columns) >= 2 and rows * columns <= _MOST_CELLS:
            return _core.PhantomBoard.hex(rows, columns, parameters["gameversion"] == "adh")
    return None


def _dice(name: str, parameters: dict[str, Any]) -> tuple[int, int, int] | None:
    """Return the number of dice, of their sides, and of the bids recalled."""
    free = {"numdice", "dice_sides", "recall_length", "rollout_length"}
    if name in ("liars_dice", "liars_dice_ir") and _only(
        parameters, free, players=2, bidding_rule="reset-face"
    ):
        dice, sides = parameters["numdice"], parameters["dice_sides"]
        if 1 <= dice <= _LARGEST and 1 <= sides <= _LARGEST:
            return dice, sides, RECALLED_BIDS if name.endswith("_ir") else 0
    return None


def scorer(name: str, parameters: dict[str, Any]) -> PlanScorer | None:
    """Return the scorer for OpenSpiel's name and resolved parameters, if there is one."""
    if (board := _board(name, parameters)) and board.size <= MAX_CELLS:
        return PhantomScorer(board)
    if (dice := _dice(name, parameters)) and 2 * dice[0] * dice[1] <= MAX_BIDS:
        return LiarsDiceScorer(*dice)
    return None


def twin(name: str, parameters: dict[str, Any]) -> _core.Game | None:
    """Return the native game for OpenSpiel's name and resolved parameters, if there is one."""
    if name == "kuhn_poker" and _only(parameters, set(), players=2):
        return _core.kuhn()
    if name == "leduc_poker" and _only(
        parameters,
        {"players"},
        action_mapping=False,
        starting_player=0,
        suit_isomorphism=False,
    ):
        return _core.leduc(parameters["players"])
    if name == "goofspiel" and _only(
        parameters,
        {"num_cards", "points_order", "imp_info", "returns_type"},
        players=2,
        egocentric=False,
        num_turns=-1,
    ):
        cards, returns = parameters["num_cards"], parameters["returns_type"]
        if 2 <= cards <= _LARGEST and returns in ("win_loss", "point_difference"):
            order, hidden = parameters["points_order"], parameters["imp_info"]
            return _core.goofspiel(cards, order, hidden, returns == "point_difference")
    if dice := _dice(name, parameters):
        return _core.liars_dice(*dice)
    if board := _board(name, parameters):
        return _core.phantom(board)
    return None
