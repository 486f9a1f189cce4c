"""Which OpenSpiel games, with which parameters, have a twin in C++."""

from typing import Any

from fpsro import _core

# OpenSpiel's liars_dice_ir recalls this many bids, whatever its parameters say.
RECALLED_BIDS = 4
_LARGEST = 1000


def _only(parameters: dict[str, Any], free: set[str], **fixed: Any) -> bool:
    """Whether each parameter is either free or at the one value that the twin has."""
    return all(key in free or (key in fixed and fixed[key] == v) for key, v in parameters.items())


def twin(name: str, parameters: dict[str, Any]) -> _core.Game | None:
    """Return the native game for OpenSpiel's name and resolved parameters, if there is one."""
    if name == "kuhn_poker" and _only(parameters, set(), players=2):
        return _core.kuhn()
    if name == "leduc_poker" and _only(
        parameters,
        set(),
        players=2,
        action_mapping=False,
        starting_player=0,
        suit_isomorphism=False,
    ):
        return _core.leduc()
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
    if name in ("liars_dice", "liars_dice_ir") and _only(
        parameters,
        {"numdice", "dice_sides", "recall_length", "rollout_length"},
        players=2,
        bidding_rule="reset-face",
    ):
        dice, sides = parameters["numdice"], parameters["dice_sides"]
        if 1 <= dice <= _LARGEST and 1 <= sides <= _LARGEST:
            return _core.liars_dice(dice, sides, RECALLED_BIDS if name.endswith("_ir") else 0)
    return None
