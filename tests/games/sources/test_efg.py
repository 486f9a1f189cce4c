from pathlib import Path

import pyspiel
import pytest

from fpsro import FpsroError
from fpsro.games import load_game
from tests.running import advance, as_run, model_of
from tests.spiel import nash_conv_of_file

PENNIES = """EFG 2 R "Pennies" { "Zoë" "Bo" }
p "" 1 1 "" { "H" "T" } 0
p "" 2 1 "" { "h" "t" } 0
t "" 1 "" { 3, 1 }
t "" 2 "" { 0, 4 }
p "" 2 1 "" { "h" "t" } 0
t "" 3 "" { 1, 3 }
t "" 4 "" { 2, 2 }"""


@pytest.mark.parametrize("name", ["kuhn.efg", "efg_game(filename=kuhn.efg)"])
def test_a_gambit_file_trains_and_openspiel_confirms_the_export(name):
    Path("kuhn.efg").write_text(pyspiel.get_kuhn_poker_efg_data())
    model = model_of(name)
    run = as_run(model, advance(model, 3))
    run.export("policy.json")
    assert nash_conv_of_file("policy.json") == pytest.approx(run.nash_conv(), abs=1e-9)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_constant_sum_file_is_solved_however_it_was_saved(encoding):
    Path("game.efg").write_bytes(PENNIES.replace("\n", "\r\n\t").encode(encoding))
    model = model_of("game.efg", oracle="Exact", population="per_seat")
    run = as_run(model, advance(model, 5))
    assert run.nash_conv() < 1e-12
    assert run.against(run)[1].mean == pytest.approx(1.5 - 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('{ "H" "T" } 0', '{ "H" "T" } 9 "" { 1, -1 }', "line 2: .* terminal nodes only"),
        ('{ "H" "T" }', '{ "" "" }', "line 2: .* name of its own"),
        ('p "" 1 1', 'p "" 7 1', "line 2: .* player 1 or 2"),
        ('"Bo"', '"Bo" "Cy"', "3 players"),
        ('t "" 4 "" { 2, 2 }', "", "ends before"),
        ("{ 2, 2 }", "{ 2, 5 }", "general-sum"),
        ("{ 2, 2 }", "{ 2, x }", "cannot read"),
        ('"Bo" }', '"Bo" } draft', "'draft' stands before the first node"),
        ("EFG", "NFG", "no Gambit game"),
    ],
)
def test_what_openspiel_would_misread_or_crash_on_is_refused(old, new, message):
    Path("game.efg").write_text(PENNIES.replace(old, new), "utf-8")
    with pytest.raises(FpsroError, match=message):
        load_game("game.efg")
