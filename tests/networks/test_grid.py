import random
import re
from dataclasses import replace
from unittest import mock

import numpy as np
import pyspiel
import pytest
import torch

from fpsro import _core
from fpsro.games.grids import grid_of
from fpsro.games.loading import load_game
from fpsro.kernels.inputs import Inputs
from fpsro.networks import grid_layers
from fpsro.networks.grid import GridDesign
from fpsro.networks.grid_layout import Layout, View
from fpsro.networks.shampoo import Shampoo
from fpsro.spec import NO_MOVE


def layout_of(moves, planes, others, actions, is_dealt):
    cells = np.arange(np.size(moves)).reshape(np.shape(moves))
    starts = {str(plane): 2 + plane * cells.size for plane in range(planes)}
    features = 2 + planes * cells.size + others
    return Layout(2, features, actions, moves, cells.tolist(), starts, is_dealt, 3.0)


CARDS = layout_of([[5, 6, 7, 8, 9], [0, 1, NO_MOVE, 3, 4]], 9, 7, 12, True)
COLUMNS = layout_of([[0, 1, 2, 3]] * 5, 2, 0, 4, False)
PIECES = ((0, 1, 1), (1, 1, -1), (1, -1, 1))
BOARD = replace(
    layout_of(np.arange(20).reshape(4, 5).tolist(), 3, 2, 21, False), pieces=PIECES, leak=0.1
)


def case(design, rows, seed=0):
    rng = np.random.default_rng(seed)
    weights = design.random_weights("uniform", rng)
    weights += torch.tensor(rng.normal(0, 0.05, design.size)).float()
    size = rows, design.features
    features = (rng.random(size) < 0.15) * rng.choice([1, 1, 1, 0.5, -1, 7, -30], size)
    legal = rng.random((rows, design.actions)) < 0.3
    return weights, torch.tensor(features).float(), torch.tensor(legal)


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request):
    _core.choose_instruction_set(request.param)
    yield
    _core.choose_instruction_set(_core.instruction_sets()[0])


@pytest.mark.parametrize(
    ("layout", "sizes"),
    [(CARDS, (32, 64, 1)), (COLUMNS, (64, 32, 2)), (BOARD, (32, 32, 1)), (BOARD, (64, 32, 2))],
)
def test_the_passes_give_the_definitions_outputs_and_gradient(layout, sizes, instruction_set):
    design = GridDesign(layout, *sizes)
    weights, features, legal = case(design, 150)
    passed, defined = (design.network(own, trains=True) for own in (weights, weights.double()))
    assert passed.passes and not defined.passes
    factors = torch.randn(2, *legal.shape, generator=torch.Generator().manual_seed(0)) * legal
    with mock.patch.object(grid_layers, "leaky_relu", wraps=grid_layers.leaky_relu) as active:
        defined(features)
    for call in active.call_args_list:  # Rounding decides the slope of a unit that is all but zero.
        factors[:, call.args[0].flatten(1).abs().amin(1) < 1e-5] = 0
    results = []
    for network in (passed, defined):
        # Two passes before one backward pass, as a user's loss may make.
        halves = [network(Inputs(features[own], legal[own])) for own in (slice(80), slice(80, 150))]
        outputs = torch.cat([torch.stack(half[:2]) for half in halves], 1)
        (outputs * factors).sum().backward()
        results.append([(outputs * legal).detach().float(), network.weights.grad.float()])
    for ours, theirs in zip(*results, strict=True):
        torch.testing.assert_close(ours, theirs, rtol=0, atol=1e-5 * float(theirs.abs().max()))


def test_a_cells_patterns_are_those_of_the_pieces_round_it():
    shape, rng = GridDesign(BOARD, 1, 1, 1).shape, np.random.default_rng(0)
    kinds, table = rng.integers(3, size=(4, 5)), rng.normal(size=(len(shape.tuples), 3, 4, 4, 4))
    features = np.zeros((1, BOARD.features), np.float32)
    features[0, BOARD.plane_features[:2]] = [np.ravel(kinds == 1), np.ravel(kinds == 2)]
    planes = View(BOARD)(torch.tensor(features))[0].unflatten(2, (4, 5))
    found = grid_layers.patterns_around(shape, torch.tensor(table).reshape(-1, 1), planes)
    at = dict(np.ndenumerate(kinds))
    for (row, column), own in zip(at, found.ravel().tolist(), strict=True):
        seen = (
            entries[tuple(at.get((row + down, column + right), 3) for down, right in [(0, 0), *x])]
            for entries, x in zip(table, shape.tuples, strict=True)
        )
        assert own == pytest.approx(4 * sum(seen))


def test_with_a_leak_a_unit_that_never_fires_still_learns():
    for leak in (0.0, 0.1):
        design = GridDesign(replace(CARDS, leak=leak), 32, 32, 1)
        weights, features, _ = case(design, 20)
        design.layers(weights)["to_cells1"][-1] = -100
        (network := design.network(weights, trains=True))(features).logits.sum().backward()
        assert design.layers(network.weights.grad)["of_cells1"].any() == (leak > 0)


def test_an_edit_to_the_definition_takes_effect(monkeypatch):
    design = GridDesign(CARDS, 32, 32, 1)
    weights, features, _ = case(design, 4)
    before = design.network(weights).logits(features)
    monkeypatch.setattr(grid_layers, "squashed", torch.tanh)
    network = GridDesign(CARDS, 32, 32, 1).network(weights)
    assert not torch.allclose(network.logits(features), before, atol=1e-3)
    torch.testing.assert_close(network.logits(features), network(features).logits)


def test_widths_that_the_passes_do_not_take_are_left_to_torch():
    design = GridDesign(CARDS, 5, 7, 1)
    weights, features, _ = case(design, 3)
    assert design.network(weights).logits(features).shape == (3, 12)


@pytest.mark.parametrize(
    "change",
    [
        {"cell_moves": (12,) * 10},
        {"cell_moves": (0,)},
        {"neighbours": ((0, 4),)},
        {"blocks": 9},
        {"ring": ((-4, 0),)},
        {"tuples": (((0, 1), (0, 2), (4, 0)),)},
        {"tuples": (((0, 1), (0, 2), (0, 3)),), "planes": 2},
    ],
)
def test_the_extension_refuses_a_shape_that_would_take_it_out_of_bounds(change):
    with pytest.raises(ValueError):
        _core.GridPasses(*GridDesign(CARDS, 32, 32, 1).shape._replace(**change))


def test_a_layout_outside_its_features_is_refused():
    Layout.from_text(CARDS.as_text()).check()
    with pytest.raises(ValueError, match="do not fit"):
        replace(CARDS, features=50).check()
    with pytest.raises(ValueError, match="do not fit"):
        replace(BOARD, pieces=((3, 1, 1),)).check()


def test_oh_hells_tricks_and_bids_are_seen_from_the_mover():
    game = load_game("oh_hell(num_cards_per_suit=5,num_tricks_fixed=5)")
    layout, rng = grid_of(game), random.Random(0)
    view, cards = View(layout), np.ravel(layout.moves)
    state, bids, played = pyspiel.load_game(game.source.name).new_initial_state(), {}, []
    while not state.is_terminal():
        action = rng.choice(state.legal_actions())
        if (mover := state.current_player()) >= 0:
            planes, others = view(torch.tensor(game.rules.features(state))[None])
            seen = dict(zip(layout.plane_names, planes[0].bool().numpy(), strict=True))
            finished = len(played) // 3 * 3
            for later in range(3):
                seat, name = (mover + later) % 3, f"played by seat +{later}"
                assert set(cards[seen[name]]) == {c for s, c in played[:finished] if s == seat}
                present = set(cards[seen[f"just {name}"]]) if later else set()
                assert present == {c for s, c in played[finished:] if s == seat}
                assert others[0, 11 + 7 * later :][:7].argmax() == 1 + bids.get(seat, -1)
            won = [int(own) for own in re.findall(r"Tricks Won: (.*)|$", str(state))[0].split()]
            needed = {(s - mover) % 3: bid - (won or [0] * 3)[s] for s, bid in bids.items()}
            wanted, left = [max(needed.get(s, 0), 0) for s in range(3)], 5 - finished // 3
            expected = {f"seat +{s} needs {max(need, -1)}": 1 for s, need in needed.items()}
            expected[f"all need {min(sum(wanted) - left, 5)} too many"] = 1
            expected |= {f"seat +{s} needs a share": min(wanted[s] / left, 1.5) for s in range(3)}
            assert others[0, len(layout.other_features) :].tolist() == pytest.approx(
                [expected.get(name, 0) for name in layout.need_names]
            )
            if action in cards:
                played.append((mover, action))
            else:
                bids[mover] = action - 20
        state.apply_action(action)
    assert len(played) == 15


def test_shampoo_fits_badly_scaled_inputs_as_well_as_others():
    design = type("Linear", (GridDesign,), {"layout": {"only": torch.Size([8, 4])}})(CARDS, 1, 1, 1)
    generator = torch.Generator().manual_seed(0)
    turn = torch.linalg.qr(torch.randn(8, 8, generator=generator)).Q
    inputs = torch.randn(256, 8, generator=generator) * torch.logspace(0, -1, 8) @ turn
    truth, weights = torch.randn(8, 4, generator=generator), torch.zeros(32)
    shampoo = Shampoo(design, weights, {})
    for step in range(300):
        gradient = inputs.T @ inputs @ (weights.view(8, 4) - truth)
        shampoo.step(gradient.flatten(), 0.2 * (1 - step / 300))
    torch.testing.assert_close(weights.view(8, 4), truth, atol=0.05, rtol=0)


def test_under_a_decay_noise_does_not_carry_shampoos_weights_ever_further():
    design = type("Wide", (GridDesign,), {"layout": {"only": torch.Size([16, 16])}})(CARDS, 1, 1, 1)
    noise, growths = torch.randn(800, 256, generator=torch.Generator().manual_seed(0)), []
    for decay in (0, 0.1):
        shampoo, lengths = Shampoo(design, torch.zeros(256), {}, decay), []
        for gradient in noise:
            shampoo.step(gradient, 0.2)
            lengths.append(float(shampoo.weights.norm()))
        growths.append(lengths[-1] / lengths[199])
    assert growths == pytest.approx([2, 1], rel=0.2)  # A random walk's length is its steps' root.


def test_shampoo_moves_a_rare_row_of_a_table_nearly_as_far_as_a_common_one():
    design = type("Table", (GridDesign,), {"layout": {"only": torch.Size([800, 2])}})(
        CARDS, 1, 1, 1
    )
    gradient, weights = torch.ones(800, 2), torch.zeros(1_600)
    gradient[:8] = 30
    Shampoo(design, weights, {}).step(gradient.flatten(), 0.1)
    assert 1 < weights[0] / weights[-1] < 2
