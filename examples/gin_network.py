"""A network for OpenSpiel's `gin_rummy` that sees runs and sets. See docs/bots.md.

Every card goes through the same small layers, so what is learnt of one holds for all 52.
The class serves as the actor and as the critic, which also sees the other seat's latest input.
"""

import pyspiel
import torch
from torch import Tensor, nn

# The seat, and then the observation: the player, both hands, the mover, the knock card, the upcard,
# the discard pile, the stock's size, and both seats' melds on the table.
PARTS = [2, 2, 52, 52, 2, 10, 52, 52, 52, 185, 185]
CARD_FACTS, TABLE_FACTS = 9, 7


def rules() -> dict[str, Tensor]:
    """Return the cards' points, and tables [melds, cards]."""
    state = pyspiel.load_game("gin_rummy").new_initial_state()
    names = [state.action_to_string(0, action).split()[-1] for action in range(241)]
    melds = torch.tensor([[float(card in meld) for card in names[:52]] for meld in names[56:]])
    suits, ranks = torch.arange(52) // 13, torch.arange(52) % 13
    steps = (ranks - ranks[:, None]).abs()
    in_rank = melds @ (steps == 0).float()
    in_line = melds @ ((steps == 1) & (suits == suits[:, None])).float()
    is_set, is_short = in_rank.amax(1) > 1, melds.sum(1) == 3
    return {
        "ranks": ranks / 12,
        "points": (ranks + 1).clamp(max=10) / 10,
        "melds": melds,
        "is_set": is_set,
        "sets": melds[is_set & is_short],
        "runs": melds[~is_set & is_short],
        "neighbours": torch.where(is_set[:, None], in_rank, in_line).clamp(max=1) * (1 - melds),
    }


def melded(cards: Tensor, triples: Tensor) -> Tensor:
    return ((cards @ triples.T - 2).relu() @ triples).clamp(max=1)


class Cards(nn.Module):
    def __init__(self, features: int, actions: int, width: int = 32) -> None:
        super().__init__()
        for name, table in rules().items():
            self.register_buffer(name, table)
        self.seats = features // sum(PARTS)
        self.card = nn.Linear(CARD_FACTS, width)
        self.table = nn.Linear(self.seats * TABLE_FACTS, width)
        self.by_card, self.by_meld = nn.Linear(width, 1), nn.Linear(2, 1)
        self.others = nn.Sequential(
            nn.Linear(self.seats * (TABLE_FACTS + 2 * CARD_FACTS), 2 * width),
            nn.ReLU(),
            nn.Linear(2 * width, actions - 52 - 185),
        )

    def arranged(self, hand: Tensor) -> tuple[Tensor, Tensor]:
        """Return the cards in runs and in sets. One may fit both, so try either kind first."""
        runs, sets = melded(hand, self.runs), melded(hand, self.sets)
        late_runs, late_sets = melded(hand - sets, self.runs), melded(hand - runs, self.sets)
        runs_first = ((runs + late_sets - sets - late_runs) @ self.points > 0)[:, None]
        return torch.where(runs_first, runs, late_runs), torch.where(runs_first, late_sets, sets)

    def meld_facts(self, runs: Tensor, sets: Tensor) -> Tensor:
        """Return whether a meld is a whole run or set, and whether it is three cards at an end."""
        held, beside = (
            torch.where(self.is_set, sets @ table.T, runs @ table.T)
            for table in (self.melds, self.neighbours)
        )
        is_held = held == self.melds.sum(1)
        return torch.stack([is_held & (beside == 0), is_held & (beside == 1) & (held == 3)], 2)

    def facts(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return those of each card, of the table, and of the hand and the upcard."""
        seat, _, first, second, _, _, up, pile, stock, *laid = features.split(PARTS, 1)
        hand, triples = first + second + up, torch.cat([self.sets, self.runs])
        runs, sets = self.arranged(hand)
        loose, gone = hand - runs - sets, (pile - up).relu()
        points = loose * self.points
        total, highest = points.sum(1), points.amax(1)
        # The triples that one more card would give us, and those that a discard could give away.
        outs = ((loose @ triples.T == 2) & (gone @ triples.T == 0)).float() @ triples * loose
        gifts = ((hand + gone) @ triples.T == 1).float() @ triples * loose
        is_highest = loose * (points == highest[:, None])
        by_card = [runs, sets, loose, points, loose * self.ranks, is_highest]
        cards = torch.stack([*by_card, outs / 2, outs.clamp(max=1), gifts / 4], 2)
        has_laid = torch.stack([own.amax(1) for own in laid], 1)
        table = [total / 4, (total - highest).clamp(max=2), stock.sum(1) / 30, hand.sum(1) - 10]
        table += [up.sum(1), (has_laid * seat).sum(1), (has_laid * seat.flip(1)).sum(1)]
        sums = torch.cat([cards.sum(1) / 4, (up[:, None] @ cards)[:, 0]], 1)
        return cards, torch.stack(table, 1), sums

    def forward(self, features: Tensor) -> Tensor:
        seats = features.split(sum(PARTS), 1)[: self.seats]
        (cards, *_), tables, sums = zip(*map(self.facts, seats), strict=True)
        hidden = self.card(cards) + self.table(torch.cat(tables, 1))[:, None]
        by_meld = self.by_meld(self.meld_facts(cards[..., 0], cards[..., 1]).float())
        others = self.others(torch.cat([*tables, *sums], 1))
        # The actions are cards, two draws, a pass, a knock and melds. A critic has one more.
        outputs = self.by_card(hidden.relu())[..., 0], others[:, :4], by_meld[..., 0], others[:, 4:]
        return torch.cat(outputs, 1)
