"""Small game files, and random Gambit trees with their payoff matrices."""

import itertools
from fractions import Fraction

import numpy as np

from tests.readers.writers import pick

# Chance picks a stake of 1, 2 or 3 on top of matching pennies, which pays 1 or 0.
TERSE = r"""EFG 2 D "Stakes \"and\" pennies" { "Ann" "Bob" } "A comment
on two lines, with p and t in it"
c "" 1 "" { "" 0.333 "" 0.333 "" 0.333 } 0
p "" 1 5 "hide" { "x" "x" } 1 "ante" { 1 -1 }
p "" 2 9 "" { "" "" } 0
t "" 7 "caught" { 2/2, 1 }
t "" 8 "" { 0, 2 }
p "" 2 9 0 t "" 8 t "" 7
p "" 1 5 2 "" { 2, -2 }
p "" 2 9 0 t "" 7 t "" 8
p "" 2 9 0 t "" 8 t "" 7
t "" 9 "" { 3.0 -1e0 }
"""
TERSE_VALUE = (1.5 + 2.5 + 3) / 3
# Bob avoids the huge loss with certainty, but for a chance of 1 in 10¹⁹.
HUGE = """EFG 2 R "" { "Ann" "Bob" }
p "" 1 1 "" { "a" "b" } 0
p "" 2 1 "" { "x" "y" } 0
t "" 1 "" { 10000000000000000000, -10000000000000000000 }
t "" 2 "" { 1, -1 }
p "" 2 1 "" { "x" "y" } 0
t "" 3 "" { -1, 1 }
t "" 4 "" { 3, -3 }
"""
KUHN_ACPC = """# Three cards
GAMEDEF
limit
numPlayers = 2
numRounds = 1
blind = 1 1
raiseSize = 1
firstPlayer = 1
maxRaises = 1
numSuits = 1
numRanks = 3
numHoleCards = 1
numBoardCards = 0
END GAMEDEF
"""


def random_tree(rng):
    """Return a tree of perfect recall in a random spelling, and its matrix of pure strategies."""
    sets, outcomes, lines, total = ({}, {}), {}, [], pick(rng, 0, 3)

    def outcome(payoff, share):
        if (payoff, share) == (0, 0):
            return "0"
        is_new, number = (
            (payoff, share) not in outcomes,
            outcomes.setdefault((payoff, share), len(outcomes) + 1),
        )
        listed = f' "" {{ {payoff}{pick(rng, ",", "", " ,")} {share - payoff} }}'
        return f"{number}{listed * pick(rng, True, is_new)}"

    def grow(depth, pasts):
        payoff = Fraction(int(rng.integers(-9, 10)), pick(rng, 1, 1, 4))
        if depth == 0 or rng.random() < 0.1:
            lines.append(f't "" {outcome(payoff, total)}')
            return lambda _: payoff
        payoff *= rng.random() < 0.2
        if (player := int(rng.integers(-1, 2))) < 0:
            lines.append(f'c "" {len(lines) + 1} "" {{ "" 1/4 "" 0.75 }} {outcome(payoff, 0)}')
            low, high = grow(depth - 1, pasts), grow(depth - 1, pasts)
            return lambda pure: payoff + low(pure) / 4 + high(pure) * 3 / 4
        key = (pasts[player], int(rng.integers(2)))
        is_new, index = key not in sets[player], sets[player].setdefault(key, len(sets[player]))
        listed = f' "set" {{ "{"on" * (index % 2)}" "" }}' * pick(rng, True, is_new)
        lines.append(f'p "a \\"node\\"" {player + 1} {3 * index + 2}{listed} {outcome(payoff, 0)}')
        after = ([*pasts[:player], (index, a), *pasts[player + 1 :]] for a in (0, 1))
        children = [grow(depth - 1, own) for own in after]
        return lambda pure: payoff + children[pure[player][index]](pure)

    root = grow(3, [None, None])
    rows, columns = (list(itertools.product((0, 1), repeat=len(own))) for own in sets)
    matrix = np.array([[root((row, column)) for column in columns] for row in rows], float)
    return 'EFG 2 R "" { "" "" }\n' + pick(rng, "\n", " ", "\r\n\t").join(lines), matrix
