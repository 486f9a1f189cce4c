"""Random games, written in every kind and spelling that the reader is meant to know."""

import csv
import io
import json
import pickle
import zipfile
from dataclasses import dataclass

import numpy as np

NAMES = [
    ["ash", "bay", "fir", "oak", "yew", "box", "gum", "lime", "pine", "teak", "plum", "pear"],
    [f"Agent {n}" for n in range(1, 13)],
    [f"ckpt_{n}00" for n in range(1, 13)],
    [f"Zoë-{n}.1" for n in range(12)],
    list("ABCDEFGHIJKM"),
]


@dataclass
class Written:
    """A table of texts, and the payoffs that it stands for."""

    cells: list[list[str]]
    payoffs: np.ndarray


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def names(rng, count):
    return [str(name) for name in rng.permutation(pick(rng, *NAMES))[:count]]


def random_payoffs(rng):
    shape = rng.integers(2, 6, 2)
    return pick(rng, 1.0 * rng.integers(-9, 10, shape), rng.integers(-99, 100, shape) / 100)


def labelled(rng, texts, sides=None, corner=None):
    rows = len(texts)
    both = names(rng, rows + len(texts[0]))
    left, top = sides or (both[:rows], both[rows:])
    corner = pick(rng, "", "", "name") if corner is None else corner
    return [[corner, *top], *([name, *row] for name, row in zip(left, texts, strict=True))]


def spelt(values, form="{:g}"):
    return [[form.format(value) for value in row] for row in values]


def plain(rng):
    payoffs = random_payoffs(rng)
    texts = spelt(payoffs, pick(rng, "{:g}", "{:.2f}", "{:+.2f}", "{:.2e}"))
    cells = labelled(rng, texts)
    return Written(pick(rng, texts, cells, cells, cells[1:], [row[1:] for row in cells]), payoffs)


def with_errors(rng):
    payoffs = random_payoffs(rng)
    remark = pick(
        rng, " ± 0.02", "±0.1", " +/- 0.03", " +- 0.5", " (0.02)", " [0.1, 0.9]", " (n=20)"
    )
    return Written(labelled(rng, spelt(payoffs, "{:.2f}" + remark)), payoffs)


def with_margins(rng):
    payoffs = random_payoffs(rng)
    name, summary = pick(
        rng,
        ("Average", np.mean),
        ("mean", np.mean),
        ("Avg.", np.mean),
        ("Total", np.sum),
        ("SUM", np.sum),
    )
    table, both = payoffs, names(rng, sum(payoffs.shape))
    sides = [both[: len(payoffs)], both[len(payoffs) :]]
    for axis in pick(rng, [0], [1], [0, 1]):
        table = np.concatenate([table, summary(table, axis, keepdims=True)], axis)
        sides[axis].append(name)
    return Written(labelled(rng, spelt(table, "{:.2f}"), sides), payoffs)


def with_numbered_header(rng):
    payoffs = rng.integers(1, 100, rng.integers(3, 6, 2)) / 100
    steps = [str(pick(rng, 50) * 20 * n) for n in range(1, payoffs.shape[1] + 1)]
    cells = pick(
        rng,
        [steps, *spelt(payoffs)],
        [["", *steps], *labelled(rng, spelt(payoffs))[1:]],
        [["step", *steps], *labelled(rng, spelt(payoffs))[1:]],
    )
    return Written(cells, payoffs)


def pairs(rng):
    payoffs = 1.0 * rng.integers(0, 11, rng.integers(2, 6, 2))
    payoffs[0, :2] = 3, 8
    total = pick(rng, 0, 10)
    form = pick(
        rng, "({:g}, {:g})", "({:g},{:g})", "{:g}, {:g}", "{:g},{:g}", "[{:g}; {:g}]", "{:g}/{:g}"
    )
    texts = [[form.format(a, total - a) for a in row] for row in payoffs]
    return Written(pick(rng, labelled(rng, texts), texts), payoffs)


def two_matrices(rng):
    payoffs = random_payoffs(rng)
    first, second = spelt(payoffs), spelt(pick(rng, 0, 1) - payoffs)
    named = labelled(rng, first)
    sides = [row[0] for row in named[1:]], named[0][1:]
    cells = pick(
        rng,
        [*first, [], *second],
        [[*map(str, payoffs.shape)], [], *first, [], *second],
        [["Row player"], *first, [], ["Column player"], *second],
        [*named, [], *labelled(rng, second, sides, named[0][0])],
    )
    return Written(cells, payoffs)


def _agents_table(rng, texts, corner=""):
    agents = names(rng, len(texts))
    filler = pick(rng, "", "-", "—", "NaN", "x", "n/a", "*")
    texts = [[filler if i == j else x for j, x in enumerate(row)] for i, row in enumerate(texts)]
    return labelled(rng, texts, (agents, agents), corner)


def win_rates(rng):
    size = rng.integers(3, 6)
    upper = np.triu(rng.integers(-45, 46, (size, size)), 1) / 100
    payoffs = 0.5 + upper - upper.T
    return Written(_agents_table(rng, spelt(payoffs, pick(rng, "{:.2f}", "{:.0%}"))), payoffs)


def league(rng):
    size = rng.integers(3, 6)
    wins, draws = rng.integers(1, 15, (size, size)), np.triu(rng.integers(0, 6, (size, size)), 1)
    corner, form = pick(
        rng,
        *(("", f"{{w}}{mark}{{l}}") for mark in ("-", "–", ":", " - ", "/")),
        ("W-L", "{w}-{l}"),
        ("losses/wins", "{l}/{w}"),
        ("", "{w}-{d}-{l}"),
        ("", "{w}/{l}/{d}"),
        ("W-D-L", "{w}-{d}-{l}"),
        ("", "+{w} ={d} -{l}"),
        ("", "{w}W {l}L"),
    )
    draws = (draws + draws.T) * ("{d}" in form)
    texts = [
        [form.format(w=wins[i, j], l=wins[j, i], d=draws[i, j]) for j in range(size)]
        for i in range(size)
    ]
    return Written(_agents_table(rng, texts, corner), (wins - wins.T) / (wins + wins.T + draws))


def _records(rng, header, rows):
    extra = pick(rng, None, None, "game", "date", "moves")
    if extra:
        values = {
            "game": str,
            "date": "2024-03-{:02}".format,
            "moves": lambda n: str(30 + n * 7 % 23),
        }
        header, rows = (
            [extra, *header],
            [
                [values[extra](n % 28 + 1 if extra == "date" else n), *row]
                for n, row in enumerate(rows, 1)
            ],
        )
    order = rng.permutation(len(header)) if rng.random() < 0.3 else range(len(header))
    return [[row[column] for column in order] for row in [header, *rows]]


def match_log(rng):
    size = rng.integers(3, 6)
    agents = pick(rng, names(rng, size), names(rng, size), [str(n) for n in range(size)])
    met = [(a, b) for a in range(size) for b in range(a)] * rng.integers(2, 5)
    met = [pair if rng.random() < 0.5 else pair[::-1] for pair in rng.permutation(met).tolist()]
    results = np.append([1, 0, -1], rng.integers(-1, 2, len(met) - 3))
    a, b = pick(
        rng,
        ("player_a", "player_b"),
        ("Player 1", "Player 2"),
        ("white", "black"),
        ("agent", "opponent"),
        ("HomeTeam", "AwayTeam"),
        ("p0", "p1"),
    )
    titles, spell = pick(
        rng,
        (["result"], lambda r, *_: [str(r)]),
        (["score"], lambda r, *_: [f"{(r + 1) / 2:g}"]),
        (["Outcome"], lambda r, *_: [("Draw", "Win", "Loss")[r]]),
        (["result"], lambda r, *_: ["DWL"[r]]),
        (["Result"], lambda r, *_: [("1/2-1/2", "1-0", "0-1")[r]]),
        (["winner"], lambda r, x, y: [("draw", x, y)[r]]),
        (["winner"], lambda r, *_: [("tie", a, b)[r]]),
        ([f"{a} score", f"{b} score"], lambda r, *_: [str(2 + r), "2"]),
        ([f"{a} reward", f"{b} reward"], lambda r, *_: [str(r), str(-r)]),
    )
    rows = [
        [agents[x], agents[y], *spell(r, agents[x], agents[y])]
        for (x, y), r in zip(met, results, strict=True)
    ]
    order = list(dict.fromkeys(agent for pair in met for agent in pair))
    payoffs = np.zeros((size, size))
    for i, x in enumerate(order):
        for j, y in enumerate(order):
            own = [
                r if p[0] == x else -r for p, r in zip(met, results, strict=True) if {*p} == {x, y}
            ]
            payoffs[i, j] = np.mean(own or [0])
    return Written(_records(rng, [a, b, *titles], rows), payoffs)


def long_table(rng):
    payoffs = random_payoffs(rng)
    both = names(rng, sum(payoffs.shape))
    left, top = pick(rng, (both, both[len(payoffs) :]), (both, both), ("01234", "01234"))
    header = pick(
        rng,
        ["row", "column", "payoff"],
        ["strategy_1", "strategy_2", "utility"],
        ["i", "j", "value"],
        ["Row", "Col", "Mean reward"],
    )
    rows = [[left[i], top[j], f"{payoff:g}"] for (i, j), payoff in np.ndenumerate(payoffs)]
    return Written(_records(rng, header, rows), payoffs)


TABLES = [
    plain,
    with_errors,
    with_margins,
    with_numbered_header,
    pairs,
    two_matrices,
    win_rates,
    league,
    match_log,
    long_table,
]


def delimited(rng, cells):
    buffer, mark = io.StringIO(), pick(rng, ",", ",", ";", "\t")
    if mark == ";" and rng.random() < 0.5 and not any("," in x for row in cells for x in row):
        cells = [
            [x if any(map(str.isalpha, x)) else x.replace(".", ",") for x in row] for row in cells
        ]
    quoting = pick(rng, csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    title = pick(
        rng, [], [], [["My results"], []], [["# exported today"]] * (quoting == csv.QUOTE_MINIMAL)
    )
    ending = pick(rng, "\n", "\r\n")
    csv.writer(buffer, delimiter=mark, quoting=quoting, lineterminator=ending).writerows(
        title + cells
    )
    return "game.csv", buffer.getvalue().encode(pick(rng, "utf-8", "utf-8", "utf-8-sig", "utf-16"))


def aligned(rng, cells):
    pad, width = pick(rng, str.ljust, str.rjust), 2 + max(len(x) for row in cells for x in row)
    return "game.txt", "\n".join("".join(pad(x, width) for x in row) for row in cells).encode()


def _blocks(cells):
    blocks = [[]]
    for row in cells:
        blocks[-1].append(row) if len(row) > 1 else blocks.append([])
    return [block for block in blocks if len(block) > 1]


def markdown(rng, cells):
    def line(row):
        texts = (
            pick(rng, "{}", "{}", "**{}**", "`{}`").format(x) if x.strip("*") else x for x in row
        )
        return f"| {' | '.join(texts)} |"

    tables = (
        "\n".join([line(block[0]), "|" + ":---:|" * len(block[0]), *map(line, block[1:])])
        for block in _blocks(cells)
    )
    return "game.md", (pick(rng, "", "# Results\n\nSee below.\n\n") + "\n\n".join(tables)).encode()


def latex(rng, cells):
    def cell(text):
        text = text.replace("%", r"\%").replace("_", r"\_").replace("±", r"\pm")
        return pick(rng, "{}", "${}$", r"\textbf{{{}}}", r"$\mathbf{{{}}}$").format(text)

    tables = (
        "\\begin{tabular}{l|*{4}{r}}\n\\toprule % the head\n"
        + "".join(
            " & ".join(map(cell, row)) + pick(rng, " \\\\\n", "\\\\ \\hline\n") for row in block
        )
        + "\\bottomrule\n\\end{tabular}\n"
        for block in _blocks(cells)
    )
    return "game.tex", "".join(tables).encode()


def _typed(text):
    try:
        return float(text) if text.lower() != "nan" else text
    except ValueError:
        return text


def xlsx(sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append([_typed(x) if isinstance(x, str) else x for x in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls(sheets):
    import xlwt

    book = xlwt.Workbook()
    for name, cells in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(cells):
            for j, text in enumerate(row):
                sheet.write(i, j, _typed(text))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(sheets):
    from odf import opendocument, table, text

    book = opendocument.OpenDocumentSpreadsheet()
    for name, cells in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in cells:
            sheet.addElement(line := table.TableRow())
            for value in map(_typed, row or [""]):
                is_text = isinstance(value, str)
                cell = table.TableCell(
                    **{"valuetype": "string"} if is_text else {"valuetype": "float", "value": value}
                )
                cell.addElement(text.P(text=str(value)))
                line.addElement(cell)
    book.write(buffer := io.BytesIO())
    return buffer.getvalue()


def patched(book, old, new):
    """Return a workbook with a text replaced in its parts, as another program would write it."""
    source = zipfile.ZipFile(io.BytesIO(book))
    assert any(old in source.read(name) for name in source.namelist())
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(old, new))
    return buffer.getvalue()


def workbook(rng, cells):
    sheets = pick(rng, {}, {"About": [["Made on Monday"]]}) | {"Data": cells}
    save = pick(rng, xlsx, xls, ods)
    return f"game.{save.__name__}", save(sheets)


def saved(save, *args, **kwargs):
    buffer = io.BytesIO()
    save(buffer, *args, **kwargs)
    return buffer.getvalue()


def nfg(rng, first, second):
    cells = list(zip(first.T.ravel().tolist(), second.T.ravel().tolist(), strict=True))
    if rng.random() < 0.5:
        body = "{{ {} {} }}\n".format(*first.shape) + " ".join(f"{a} {b}" for a, b in cells)
    else:
        outcomes = [cell for cell in dict.fromkeys(cells[::-1]) if cell != (0, 0)]
        strategies = " ".join("{ " + '"s" ' * size + "}" for size in first.shape)
        listed = "\n".join(f'{{ "" {a}{pick(rng, ", ", " ")}{b} }}' for a, b in outcomes)
        numbers = " ".join(str(outcomes.index(x) + 1 if x in outcomes else 0) for x in cells)
        body = f'{{ {strategies} }}\n"a \\"comment\\""\n{{\n{listed}\n}}\n{numbers}\n'
    return f'NFG 1 R "A game" {{ "Ann" "Bob" }} {body}'.encode()


def array_file(rng, is_slow=False):
    """Return a file's name, its content, and its payoffs."""
    from scipy.io import savemat

    first = random_payoffs(rng)
    second = pick(rng, 0, 4) - first
    array = pick(rng, first, first, np.stack([first, second]), np.stack([first, second], 2))
    rows = "; ".join(" ".join(map(str, row)) for row in first.tolist())
    if is_slow:
        variables = pick(
            rng, {"M": array, "n": 3}, {"B": second, "A": first}, {"game": {"U": first}}
        )
        return "game.mat", saved(savemat, variables, do_compression=rng.random() < 0.5), first
    with np.printoptions(linewidth=pick(rng, 75, 30)):
        name, content = pick(
            rng,
            ("game.npy", saved(np.save, array)),
            ("game.npz", saved(np.savez, player_2=second, player_1=first)),
            ("game.pkl", pickle.dumps(pick(rng, array, [first, second]))),
            (
                "game.json",
                json.dumps(pick(rng, array.tolist(), {"A": first.tolist(), "B": second.tolist()})),
            ),
            ("game.txt", repr(array)),
            ("game.txt", str(array)),
            ("game.txt", f"A = np.{first!r}\nB = np.{second!r}\n"),
            ("game.txt", f"({first!r}, {second!r})"),
            ("game.txt", repr(first).replace("array", "tensor")[:-1] + ", dtype=torch.float64)"),
            ("game.txt", "\n".join(map(str, first.tolist()))),
            ("game.txt", str([list(row) for row in first])),
            ("game.m", f"A = [{rows}];"),
            ("game.nfg", nfg(rng, first, second)),
        )
    return name, content.encode() if isinstance(content, str) else content, first
