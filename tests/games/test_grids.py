import numpy as np
import pytest

from examples.seer import GRID, Seer
from fpsro.games.base import Source
from fpsro.games.grids import grid_of
from fpsro.games.loading import load_game
from fpsro.games.memory import RememberingGame


class FlatSeer(Seer):
    """It names no grid, and shows one row of numbers."""

    grid = None

    def observe(self, seat):
        return np.concatenate([np.ravel(own) for own in super().observe(seat).values()])


class SeerByRank(FlatSeer):
    """Its cards are numbered rank by rank, and each seat's hand has a place of its own."""

    def __init__(self, seed):
        super().__init__(seed)
        self.moves = [*np.transpose(GRID).ravel().tolist(), *self.moves[:8]]

    def observe(self, seat):
        seen, hands = Seer.observe(self, seat), np.zeros((4, 9, 4))
        hands[seat] = seen["hand"].T
        return np.concatenate([seen["players"].ravel(), hands.ravel(), seen["gone"].T.ravel()])


class Drops:
    """Pieces fall down five columns of four, and are shown in one of several ways."""

    seats, moves = 2, range(5)

    def __init__(self, seed, shown):
        self.board, self.shown = np.zeros((4, 5), int), shown

    def mover(self):
        return None if self.board.all() else int(np.count_nonzero(self.board) % 2)

    def legal_moves(self):
        return np.flatnonzero(self.board[-1] == 0).tolist()

    def apply(self, move):
        self.board[np.count_nonzero(self.board[:, move]), move] = 1 + self.mover()

    def scores(self):
        return [0, 0]

    def observe(self, seat):
        own, other = self.board == 1 + seat, self.board == 2 - seat
        landings = np.arange(4)[:, None] == np.count_nonzero(self.board, 0)
        ways = {
            "numbers": [self.board],
            "signs": [1 * own - other],
            "planes": [landings, other, own],
        }
        return np.array(ways[self.shown], float)


def loaded(name):
    return load_game(Source(name, node_limit=0))


def names(game):
    return [[game.rules.spec.moves[action] for action in row] for row in grid_of(game).moves]


@pytest.mark.parametrize("wizard", [False, True])
@pytest.mark.slow
def test_a_flat_row_shows_the_planes_that_a_rules_class_declares(wizard):
    declared = grid_of(loaded(f"rules:examples.seer:Seer(wizard={wizard})"))
    found = grid_of(game := loaded(f"rules:{__name__}:FlatSeer(wizard={wizard})"))
    assert list(declared.planes) == ["hand", "gone", "upcard", "trick 0", "trick 1", "trick 2"]
    assert names(game) == GRID and found.is_dealt and declared.is_dealt
    np.testing.assert_array_equal(found.plane_features, declared.plane_features)


def test_cards_are_found_in_another_order_and_in_each_seats_own_place():
    layout = grid_of(game := loaded(f"rules:{__name__}:SeerByRank"))
    assert names(game) == GRID
    assert list(layout.planes.values()) == [88, 232] and layout.by_seat == ((88, 36),)


@pytest.mark.parametrize(
    ("name", "ranks"), [("hearts", 13), ("euchre", 6), ("spades", 13), ("gin_rummy", 13)]
)
@pytest.mark.slow
def test_each_row_of_an_openspiel_deck_is_one_suit(name, ranks):
    layout, cards = grid_of(game := loaded(name)), names(game)
    assert layout.shape == (4, ranks) and layout.is_dealt
    for row in cards:
        assert len(set.intersection(*map(set, row)) & set("CDHScdhs")) == 1


@pytest.mark.parametrize(
    ("name", "shape", "planes"),
    [("connect_four", (6, 7), 3), ("hex(board_size=5)", (5, 5), 9), ("gomoku(size=6)", (6, 6), 3)],
)
def test_a_board_is_found_by_its_shape(name, shape, planes):
    layout = grid_of(loaded(name))
    assert (layout.shape, len(layout.planes), layout.is_dealt) == (shape, planes, False)


@pytest.mark.parametrize(
    ("shown", "pieces"),
    [
        ("numbers", {(0, 1, 1), (0, 2, -1)}),
        ("signs", {(0, 1, 1), (0, -1, -1)}),
        ("planes", {(2, 1, 1), (1, 1, -1)}),
    ],
)
def test_a_boards_pieces_are_found_however_they_are_shown(shown, pieces):
    assert set(grid_of(loaded(f"rules:{__name__}:Drops(shown={shown})")).pieces) == pieces


@pytest.mark.parametrize(
    ("name", "sides"), [("othello", [0, 1, -1]), ("hex(board_size=5)", [0, -1, -1, -1, 0, 1, 1, 1])]
)
def test_a_piece_keeps_its_side_though_it_flips_or_joins_an_edge(name, sides):
    pieces = grid_of(loaded(name)).pieces
    assert set(pieces) == {(plane, 1, side) for plane, side in enumerate(sides) if side}


@pytest.mark.parametrize("name", ["leduc_poker", "pig", "phantom_ttt", "liars_dice"])
def test_other_games_have_no_grid(name):
    assert grid_of(loaded(name)) is None


def test_cards_count_as_dealt_though_the_first_lead_is_forced_and_not_if_all_have_the_same():
    assert grid_of(loaded("hearts(pass_cards=false)")).is_dealt
    assert not grid_of(loaded("goofspiel")).is_dealt


def test_traces_add_the_planes_that_a_seat_saw_before():
    plain = loaded("rules:examples.seer:Seer")
    game = RememberingGame(Source(plain.source.name, memory="traces"), plain)
    layout, batch = grid_of(game), game.start(1, np.random.default_rng(0))
    first = batch.observe()[2][0]
    for _ in range(4):
        batch.step(np.zeros(1, int))
    places = dict(zip(layout.planes, layout.plane_features, strict=True))
    for name in ("all earlier hand", "recent hand"):
        np.testing.assert_array_equal(batch.observe()[2][0, places[name]], first[places["hand"]])


class Corner(Drops):
    """Whoever has the first cell wins, by so much or else by the other's pieces in its row."""

    def __init__(self, seed, prize=0):
        super().__init__(seed, "signs")
        self.prize = prize

    def scores(self):
        won = self.prize or 1 + np.count_nonzero(self.board[0] != self.board[0, 0])
        won *= (3 - 2 * self.board[0, 0]) * self.board.all()
        return [int(won), -int(won)]


@pytest.mark.parametrize(
    ("game", "limit"),
    [
        ("connect_four", 1),
        (f"rules:{__name__}:Corner(prize=10)", 10),
        (f"rules:{__name__}:Corner", None),
        (f"rules:{__name__}:Drops(shown=signs)", None),
        ("rules:examples.seer:Seer", None),
    ],
)
@pytest.mark.slow
def test_values_level_off_only_where_all_wins_are_alike(game, limit):
    assert grid_of(loaded(game)).payoff_limit == limit
