"""Rule-based bots that others wrote, as entrants: `--import benchmarks.bots`."""

from collections import defaultdict
from typing import Any, ClassVar

import numpy as np
import pyspiel


class SimpleGinRummy:
    """OpenSpiel's bot for `gin_rummy`. One takes longer to make than a game, so they are reused."""

    idle: ClassVar[defaultdict[str, list[Any]]] = defaultdict(list)
    bot = None

    def __call__(self, state: Any) -> int:
        if self.bot is None:
            given = state.get_game().get_parameters(), state.current_player()
            self.pool = self.idle[str(given)]
            self.bot = self.pool.pop() if self.pool else pyspiel.make_simple_gin_rummy_bot(*given)
            self.bot.restart()
        return self.bot.step(state)

    def __del__(self) -> None:
        if self.bot is not None:
            self.pool.append(self.bot)


_ACTIONS = "call", "raise", "fold", "check"


def _rlcard_move(rules: Any, observation: dict[str, np.ndarray], **shown: Any) -> int:
    """RLCard's bots read its raw state, which is put together here from the observation."""
    legal = [
        name for name, allowed in zip(_ACTIONS, observation["action_mask"], strict=True) if allowed
    ]
    return _ACTIONS.index(rules.step({"raw_legal_actions": legal, "raw_obs": shown}))


def leduc_rules(agent: str, observation: dict[str, np.ndarray], info: Any) -> int:
    """RLCard's `leduc-holdem-rule-v1`, for `pettingzoo:classic/leduc_holdem-v4`.

    Its v2 is no test: it takes a card's suit for its rank, and so folds every hand.
    """
    from rlcard.models.leducholdem_rule_models import LeducHoldemRuleAgentV1

    return _rlcard_move(LeducHoldemRuleAgentV1(), observation)


class HoldemRules:
    """RLCard's `limit-holdem-rule-v1`, for `pettingzoo:classic/texas_holdem-v4`."""

    hand: list[str] | None = None

    def __call__(self, agent: str, observation: dict[str, np.ndarray], info: Any) -> int:
        from rlcard.models.limitholdem_rule_models import LimitholdemRuleAgentV1

        indices = np.flatnonzero(observation["observation"][:52]).tolist()
        cards = ["SHDC"[index // 13] + "A23456789TJQK"[index % 13] for index in indices]
        self.hand = self.hand or cards  # Each seat first moves before any card is public.
        public = [card for card in cards if card not in self.hand]
        return _rlcard_move(
            LimitholdemRuleAgentV1(), observation, hand=self.hand, public_cards=public
        )
