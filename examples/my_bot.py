"""A scripted bot for OpenSpiel's Leduc poker. See docs/bots.md."""

import pyspiel

FOLD, CALL, RAISE = range(3)


def tight(state: pyspiel.State) -> int:
    """Raise with a king or a pair, call with a queen, and give up with a jack."""
    seen = state.information_state_tensor()
    own = seen[2:8].index(1) // 2
    has_pair = 1 in seen[8:14] and seen[8:14].index(1) // 2 == own
    if own == 2 or has_pair:
        wishes = RAISE, CALL
    elif own == 1:
        wishes = (CALL,)
    else:
        wishes = FOLD, CALL
    return next(action for action in wishes if action in state.legal_actions())
