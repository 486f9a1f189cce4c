"""Tournaments as people save them: a ranking is right, or the file is refused."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest

from fpsro import FpsroError
from fpsro.readers.matrices import read_matrix
from tests.readers import writers
from tests.readers.cases import GAME, MATCHES, RATES, RPS, by_result, log
from tests.readers.test_kinds import RESAVED, read, short
from tests.readers.writers import pick
from tests.running import ROOT

SAVED = ROOT / "tests" / "fixtures" / "results"
EXPECTED = json.loads((SAVED / "expected.json").read_text())
INPUTS = SAVED.parent / "inputs"
MATRICES = json.loads((INPUTS / "expected.json").read_text())
CHESS = ("1/2-1/2", "1-0", "0-1")


def losers(header):
    return log(header, lambda a, b, r: (a, b, ("draw", b, a)[r]))


def lines(form, results=CHESS):
    return "\n".join(
        form.format(n=n, a=a, b=b, r=results[r]) for n, (a, b, r) in enumerate(MATCHES, 1)
    )


def records(spell):
    return [spell(a, b, r) for a, b, r in MATCHES]


SCORED = records(
    lambda a, b, r: {"home": {"name": a, "goals": r + 1}, "away": {"name": b, "goals": 1}}
)
# Each is the game RPS, under a header that leaves no doubt.
SURE = [
    losers("p1,p2,Loser"),
    losers("x,y,losing_team"),
    losers("foo,bar,forfeited"),
    losers("p1,p2,knocked_out"),
    losers("a,b,loser").replace("bob", "b b", 1).replace("bob", "b\xa0b"),
    "# Player 1 2 3 Total\n1 ann X 1½ 0 1.5\n2 bob ½ X 2 2.5\n3 cy 2 0 X 2",
    "May\n('agent', 'opponent', 'lost')\n" + lines("({a!r}, {b!r}, {r})", (0.5, 0, 1)),
    "（'agent', 'opponent', 'result'）\n" + lines("({a!r}, {b!r}, {r})", (0, 1, -1)),
    by_result("agent0,agent1,won_by", 0, "", 1),
    by_result("a,b,first_won,stalemate", "1,0", "0,1", "0,0"),
    log("a,b,winning_move,result", lambda a, b, r: (a, b, a[0] + b[0], r)),
    "Player,1,2,3,Total\nann,X,1½,0,1.5\nbob,½,X,2,2.5\ncy,2,0,X,2",
    "Engine Score An Bo Cy\n1: Ann 1.5/4 .. 1= 00\n2: Bob 2.5/4 0= .. 11\n3: Cy 2.0/4 11 00 ..",
    losers("white,black,who_resigned").replace("draw", ""),
    "Verlierer,Sieger\nbob,ann\nbob,ann\nann,bob\nbob,ann\nann,cy\ncy,bob",
    log("home,away,winner,loser", lambda a, b, r: (a, b, ("", a, b)[r], ("", b, a)[r])),
    by_result("white,black,loser", "black", "draw", "white"),
    by_result("p0,p1,loser", 1, -1, 0),
    by_result("a,b,winner_seat", 0, "draw", 1),
    by_result("first,second,winning_side", 1, "tie", 2),
    by_result("left,right,result", "W", "D", "L"),
    by_result("a,b,a_lost,tie", "no,no", "no,yes", "yes,no"),
    by_result("a,b,b_won,drawn", "False,False", "False,True", "True,False"),
    by_result("agent,opponent,won,lost", "1,0", "0,0", "0,1"),
    by_result("agent,opponent,win,draw", "1,0", "0,1", "0,0"),
    by_result("a,b,a_lost,b_lost", "0,1", "0,0", "1,0"),
    by_result("a,b,score,resigned", "1,1", "0.5,0", "0,1"),
    by_result("a,b,loss,reward", "0.3,1", "0.2,0", "0.9,-1"),
    by_result("opponent,learner,result", -1, 0, 1),
    by_result("foo,bar,bar_score,foo_score", "0,2", "1,1", "3,1"),
    by_result("foo,bar,bar_result", "loss", "draw", "win"),
    by_result("team,opponent,goals_conceded,goals", "0,2", "1,1", "3,1"),
    by_result("a,b,score_a,score_b,winning_margin", "2,0,2", "1,1,0", "1,3,2"),
    by_result("home,away,Half time,Full time", "0-1,2-1", "1-0,1-1", "1-0,1-2"),
    "a,b,won,lost,drawn\nann,bob,2,0,2\nann,cy,0,3,0\nbob,cy,1,0,0",
    "agent,opponent,lost,played\nann,bob,1,4\nann,cy,3,3\nbob,cy,0,1",
    "agent,opponent,games_won,games_lost\nann,bob,3,1\nann,cy,0,3\nbob,cy,1,0",
    "bot,rival,wins\nann,bob,3\nbob,ann,1\nann,cy,0\ncy,ann,2\nbob,cy,5\ncy,bob,0",
    "bot,rival,defeats\nann,bob,1\nbob,ann,3\nann,cy,2\ncy,ann,0\nbob,cy,0\ncy,bob,5",
    "a,b,W/D/L\nann,bob,2/2/0\nann,cy,0/0/3\nbob,cy,1/0/0\ncy,ann,0/0",
    "losses,a,b,c\na,0,1,2\nb,3,0,0\nc,0,5,0",
    lines('[White "{a}"]\n[Black "{b}"]\n[Result "{r}"]\n\n1. e4 {{[%clk 0:03:00]}} {r}\n'),
    lines('[Result "{r}"][Black "{b}"][White "{a}"]'),
    lines(
        "[2] Finished game {n} ({a} (dev) vs {b} (dev)): {r} {{mate}}\nScore of x vs y: 1 - 0 - 0"
    ),
    lines("Game {n}: {a} vs. {b}: {r}"),
    lines("{a} v {b} {r}", ("2 - 2", "3 - 1", "0 - 1")),
    "Score of a vs b: 1 - 0 - 0\nScore of a vs b: 1 - 0 - 1\nScore of a vs b: 1 - 0 - 1\n"
    "Score of a vs c: 0 - 2 - 0\nScore of b vs c: 1 - 0 - 0\nElo difference: 12.0 +/- 80.1",
    "Score of a vs b: 3 - 0 - 0\nScore of a vs b: 0 - 1 - 0\n"
    "Score of a vs c: 0 - 2 - 0\nScore of b vs c: 1 - 0 - 0",
    "\n".join(
        f"Results of {pair} (8+0.08, 1t):\nElo: 1 +/- 2\n"
        f"Games: 4, Wins: {w}, Losses: {lost}, Draws: 0"
        for pair, w, lost in (("a vs b", 3, 1), ("a vs c", 0, 4), ("b vs c", 4, 0))
    ),
    str(records(lambda a, b, r: {"agent": a, "opponent": b, "reward": np.float64(r), "ok": True})),
    json.dumps({"teams": [{"name": "ann"}], "data": {"fixtures": SCORED}}),
    json.dumps({"rounds": [{"name": "1", "matches": SCORED[:1]}, {"matches": SCORED[1:]}]}),
    json.dumps(records(lambda a, b, r: {"players": [a, b], "returns": [r, -r]})),
    json.dumps(records(lambda a, b, r: {"agents": [a, b], "winner": (None, 0, 1)[r]})),
    "Autumn open\nNo  Name  Elo  1  2  3  Pts\n1. GM Ann Li  2500  **  1½  00  1.5\n"
    "2. Bob 2  2400  0½  **  11  2.5\n3. Cy  2300  11  00  **  2\nAll games were played",
    "Rank Engine Score An Bo Cy S-B\n1 Ann 14 1.5 ·· 1= 00 3.75\n"
    "2 Bob 14 2.5 0= ·· 11 4.5\n3 Cy 9 2 11 00 ·· 3",
    ",ann,bob,cy\nann,x,WD,LL\nbob,LD,x,WW\ncy,WW,LL,x",
    ",ann,bob,cy\nann,,+=,--\nbob,-=,,++\ncy,++,--,",
    "Pl.;Spieler;1;2;3;Punkte\n1;ann;*;1,5;0;1,5\n2;bob;0,5;*;2;2,5\n3;cy;2;0;*;2",
    "| # | Player | Rating | 1 | 2 | 3 |\n|-|-|-|-|-|-|\n| 1 | ann | 9 | X | 1 ½ | 0 0 |\n"
    "| 2 | bob | 8 | 0 ½ | X | 1 1 |\n| 3 | cy | 7 | 1 1 | 0 0 | X |",
]
# A text that is RPS only when reversed, and a part of its refusal.
GUESSED = [
    (losers("a,b,zonked"), "column 'zonked'"),
    (losers(""), "which columns"),
    (
        by_result("", "loss", "draw", "win").replace("ann", "a 1").replace("bob", "a 2")
        + "\ncy,a 1,loss\na 1,a 2,loss\na 2,a 1,draw",
        "column 3",
    ),
    (by_result("a,b,regret", -1, 0, 1), "column 'regret'"),
    (by_result("foo,bar,result", -1, 0, 1), "whose"),
    (by_result("black,white,result", "1-0", "½-½", "0-1"), "whose"),
    (by_result("p0,p1,result", 0, 0.5, 1), "whose"),
    (lines("({a!r}, {b!r}, {r})", (0, -1, 1)), "column 3"),
    ("cost,a,b,c\na,0,-0.5,1\nb,0.5,0,-1\nc,-1,1,0", "speaks of losing"),
    ("Chips lost\n,a,b,c\na,0,-0.5,1\nb,0.5,0,-1\nc,-1,1,0", "speaks of losing"),
]


def in_order(matrix, agents):
    rows, columns = ([names.index(x) for x in agents] for names in map(matrix.names, (0, 1)))
    return matrix.payoffs[np.ix_(rows, columns)]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_saved_tournament_is_read_rightly_or_not_in_silence(name):
    expected, content = EXPECTED[name], (SAVED / name).read_bytes()
    if expected["matrix"] is None:
        with pytest.raises(FpsroError, match=r"without a value stand in C[12] of"):
            read_matrix(SAVED / name)
        return
    for save in RESAVED.values():
        if name == "percent_sign_missing.csv":
            with pytest.raises(FpsroError, match=r"row 1, column 2 .*'50', and not a percent"):
                read(save(content.decode()))
            continue
        is_reversed = name in ("scores_by_colour.csv", "away_first.csv")
        hints = {}
        if is_reversed or name == "starter.csv":
            with pytest.raises(FpsroError, match="Choose a reading"):
                read(save(content.decode()))
            hints = {"columns": "1,2,3" if is_reversed else "1,2,4"}
        matrix = read(save(content.decode()), **hints)
        payoffs = in_order(matrix, expected["agents"])
        payoffs = 2 * payoffs - 1 if name == "loss_rate.csv" else payoffs
        np.testing.assert_allclose(payoffs, expected["matrix"])


@pytest.mark.parametrize(("name", "expected"), MATRICES.items(), ids=[*MATRICES])
def test_a_saved_matrix_is_read_rightly_and_needs_a_flag_only_if_it_is_ambiguous(name, expected):
    content = (INPUTS / name).read_bytes()
    if expected["ambiguous"]:
        with pytest.raises(FpsroError, match="--kind pairs"):
            read(content, name)
    matrix = read(content, name, kind="pairs" if expected["ambiguous"] else None)
    np.testing.assert_allclose(matrix.payoffs, expected["matrix"])


@pytest.mark.parametrize("text", SURE, ids=short)
def test_a_header_that_says_all_needs_no_flag_and_can_be_reversed(text):
    matrix = read(text)
    order = ["ann", "bob", "cy"] if "learner" in text else matrix.row_labels
    assert in_order(matrix, order).tolist() == RPS
    assert np.array_equal(read(text, reverse=True).payoffs, -matrix.payoffs)


@pytest.mark.parametrize(("text", "cause"), GUESSED, ids=short)
def test_a_guess_is_refused_with_the_option_that_reverses_it(text, cause):
    with pytest.raises(FpsroError, match=f"(?s){cause}.*--reverse"):
        read(text)
    matrix = read(text, reverse=True)
    assert in_order(matrix, sorted(matrix.row_labels)).tolist() == RPS


@pytest.mark.parametrize(
    "text",
    [
        "agent,opponent,loss_rate\na,b,0.3\na,c,0.6\nb,c,0.2",
        "agent,opponent,opponent win %\na,b,30%\na,c,60%\nb,c,20%",
        "agent,opponent,win_rate,draw_rate\na,b,0.5,0.4\na,c,0.4,0\nb,c,0.7,0.2",
        "a,b,loss_rate,win_rate\na,b,0.1,0.5\na,c,0.6,0.4\nb,c,0.1,0.7",
        "agent,opponent,loss_rate,draw_rate\na,b,0.1,0.4\na,c,0.6,0\nb,c,0.1,0.2",
        "loss rate,a,b,c\na,-,0.3,0.6\nb,0.7,-,0.2\nc,0.4,0.8,-",
    ],
    ids=short,
)
def test_rates_of_losses_and_draws_become_win_rates(text):
    np.testing.assert_allclose(read(text).payoffs, RATES)
    np.testing.assert_allclose(read(text, reverse=True).payoffs, 1 - np.array(RATES))


@pytest.mark.parametrize(
    ("text", "part"),
    [
        (lines("Finished game {n} ({a} vs {b}): {r}") + "\nFinished game 5 (an", "1 of the lines"),
        (by_result("player1,player2,winner", 0, "draw", 1), "--results"),
        (
            ",a,b,c\na,0.5,70,0.4\nb,0.3,0.5,0.8\nc,0.6,0.2,0.5",
            "70 stands among shares",
        ),
    ],
    ids=short,
)
def test_other_guesses_are_refused(text, part):
    with pytest.raises(FpsroError, match=part):
        read(text)


def test_pgn_is_read_as_its_standard_says():
    games = lines('[ White "{a}" ]\n[Black\n"{b}"]\n[Result "{r}"]\n\n1. e4 {r}\n')
    other = '[White "cy"] [Black "ann"] [Result "0-1"]'
    unknown = other.replace("cy", "?")
    matrix = read(f"% {other}\n{games}\n{{{other}}}\n; {other}\n{unknown}\n0-1")
    assert (matrix.payoffs.tolist(), matrix.row_labels) == (RPS, ["ann", "bob", "cy"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("N Name A B\n1 Ann x 1=\n2 Bob 1= x", "lines 2 and 3 disagree"),
        ("a,b,games_won\nann,bob,3\nann,cy,2\nbob,cy,4", "column of wins, losses or games"),
        ("a,b,win_rate\nann,bob,70%\nann,cy,40\nbob,cy,80%", "line 3.*'40', and not a percentage"),
        ("a,b,result\nann,bob,1\nann,cy,#VALUE!\nbob,cy,0\ncy,ann,1", "line 3.*#VALUE!"),
        ("a,b,score\nann,bob,09:04:00\nann,cy,02:01:00\nbob,cy,01:03:00", "line 2.* into dates"),
        (",a,b\na,-,2026-09-04\nb,2026-04-09,-", "row 1, column 2 .* into dates"),
        ('[White "a"][Black "b"][Result "1-0"]\n[White "a"][Result "1-0"]', "line 2 names no two"),
    ],
    ids=short,
)
def test_a_faulty_result_is_named(text, message):
    with pytest.raises(FpsroError, match=message):
        read(text)


SEATS = (
    "player_a,player_b p1,p2 player_0,player_1 white,black home,away agent,opponent x,y "
    "model,baseline champ,entrant north,south spieler,gegner one,other uno,dos"
)
# Per way to write a result: what a column's name may be, and its cell for the winner and the loser.
RESULTS = {
    "winner victor champion prevailed survivor better ganador top": lambda a, b, won: (
        a if won else b
    ),
    "loser resigned eliminated busted fell worse crashed perdente": lambda a, b, won: (
        b if won else a
    ),
    "won win result success ok reward score good": lambda a, b, won: int(won),
    "lost loss died failed error penalty defeated blunder": lambda a, b, won: int(not won),
    "payoff reward gain edge return chips delta": lambda a, b, won: 2.5 if won else -2.5,
    "loss cost regret deficit debt": lambda a, b, won: -2.5 if won else 2.5,
    "result outcome verdict status": lambda a, b, won: "win" if won else "loss",
    "score final tally goals ft sets": lambda a, b, won: "3-1" if won else "0-2",
    "winner_seat winning_player champion_index seat": lambda a, b, won: int(not won),
    "losing_seat loser_index out_seat": lambda a, b, won: int(won),
    "{a}_won {a}_score {b}_lost {a}_ahead {b}_crashed": lambda a, b, won: int(won),
    "{b}_won {b}_reward {a}_resigned {b}_ahead": lambda a, b, won: int(not won),
    "win_rate strength p_win": lambda a, b, won: 0.75 if won else 0.25,
    "loss_rate error_rate p_lose": lambda a, b, won: 0.25 if won else 0.75,
}
OTHERS = {
    "starter kickoff host served_by": lambda rng, a, b: pick(rng, a, b),
    "moves seconds seed rating": lambda rng, a, b: rng.integers(10, 99),
    "rated swapped overtime": lambda rng, a, b: rng.integers(2),
    "map opening": lambda rng, a, b: pick(rng, "ice", "sand"),
}


def tournament(rng):
    """Return a table in which each agent always beats the later ones, and the agents."""
    agents, seats = writers.names(rng, rng.integers(3, 6)), pick(rng, *SEATS.split()).split(",")
    titles, spell = pick(rng, *RESULTS.items())
    others = [pick(rng, *OTHERS.items()) for _ in range(rng.integers(3))]
    header = [*seats, pick(rng, *titles.split()).format(a=seats[0], b=seats[1])]
    header += [pick(rng, *titles.split()) for titles, _ in others]
    rows = [
        [a, b, spell(a, b, i < j), *(other(rng, a, b) for _, other in others)]
        for i, a in enumerate(agents)
        for j, b in enumerate(agents)
        if i != j
    ] * rng.integers(1, 3)
    order = rng.permutation(len(header))
    rows = [header, *(rows[i] for i in rng.permutation(len(rows)))]
    return [[str(row[column]) for column in order] for row in rows], agents


def check_tournaments(seeds):
    counts = {"sure": 0, "refused": 0}
    for rng in map(np.random.default_rng, seeds):
        cells, agents = tournament(rng)
        name, content = writers.delimited(rng, cells)
        try:
            matrix = read(content, name)
        except FpsroError:
            counts["refused"] += 1
            continue
        counts["sure"] += 1
        payoffs = in_order(matrix, agents)
        assert (payoffs > payoffs.T)[np.triu_indices(len(agents), 1)].all(), cells[:3]
    return counts


def test_no_header_gives_another_ranking_in_silence():
    counts = check_tournaments(range(300))
    assert counts["sure"] > 75


def test_a_workbooks_formulas_without_values_matter_only_among_the_payoffs():
    table = [
        ["", "a", "b", "c"],
        ["a", "#DIV/0!", 0.7, 0.4],
        ["b", 0.3, "", 0.8],
        ["c", 0.6, 0.2, ""],
    ]
    table = [[*row, "=SUM(B2:D2)" if row[0] else "Total"] for row in table]
    assert read(writers.xlsx({"Data": table})).payoffs.tolist() == RATES
    table[2][3] = "=1-C4"
    with pytest.raises(FpsroError, match=r"(?s)row 2, column 3 .*#FORMULA.* D3 of 'Data'"):
        read(writers.xlsx({"Data": table}))


def test_errors_in_the_other_workbook_formats_are_named_by_cell():
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row in range(2):
        sheet.write(row, 0, row + 3)
        sheet.write(row, 1, 7)
        sheet.row(row).set_cell_error(2, 0x07)
    ods = writers.patched(
        writers.ods({"Data": [["3", "7", "9"], ["4", "7", "9"]]}),
        b'office:value-type="float" office:value="9.0"',
        b'table:formula="of:=1/0" office:value-type="string" office:string-value="" '
        b'calcext:value-type="error"',
    )
    stale = writers.patched(
        writers.xlsx({"Data": [[3, 7, "=A1"], [4, 7, "=A2"]]}), b"<v />", b"<v>0</v>"
    )
    for content in writers.saved(book.save), ods, stale:
        with pytest.raises(FpsroError, match=r"C1 of 'Data'.*C2 of 'Data'"):
            read(content)


def test_a_matlab_file_may_hold_a_string_too():
    from scipy.io import savemat

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    # MATLAB stores a `string` as an opaque object: a name, a class, and numbers of its own.
    numbers = writers.saved(savemat, {"x": np.ones((6, 1), np.uint32)})[128:]
    names = b"".join(element(1, name) for name in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + numbers)
    Path("a.mat").write_bytes(writers.saved(savemat, {"M": GAME}) + opaque)
    assert read_matrix(Path("a.mat")).payoffs.tolist() == GAME
