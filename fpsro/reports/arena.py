"""An arena's page, and its log of matches."""

import csv
import io
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from fpsro.evaluation.arena.pairs import Results
from fpsro.evaluation.arena.ratings import Standings
from fpsro.evaluation.matches import Z
from fpsro.figures.style import COLOURS, new_figure, plain, short_text
from fpsro.files.atomic import write_file
from fpsro.files.outputs import check_output
from fpsro.files.text import spreadsheet_text
from fpsro.games import Game
from fpsro.reports.page import Plate, Table, check_page, write_page

MATCHES_FILE = "matches.csv"
_MOST_WRITTEN = 12


def check_arena_outputs(out: Path) -> None:
    check_page(out, "fpsro arena", ("payoffs", "ratings"))
    # A user's own log may well have our columns.
    has_played = any(out.glob("pairs/*.json"))
    check_output(out / MATCHES_FILE, rb"\Afirst,second,payoff\n" if has_played else None)


def write_matches(out: Path, names: Sequence[str], results: Results) -> Path:
    """One line a game. With two seats `first` has seat 0, and with more, one of them."""
    names = [*map(spreadsheet_text, names)]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(["first", "second", "payoff"])
    for (alone, among), margins in results.items():
        for seat, column in enumerate(margins.T):
            is_swapped = seat == 1 and margins.shape[1] == 2
            pair, sign = ((among, alone), -1) if is_swapped else ((alone, among), 1)
            writer.writerows(
                [names[pair[0]], names[pair[1]], f"{sign * x + 0.0:.12g}"] for x in column
            )
    write_file(out / MATCHES_FILE, text.getvalue())
    return out / MATCHES_FILE


def verdicts(names: Sequence[str], table: Standings) -> list[str]:
    """Return in sentences who is ahead, and where no one number can say so."""
    first, *rest = table.order.tolist()
    unsure = [names[j] for j in rest if table.payoffs[first, j] <= Z * table.errors[first, j]]
    lines = [
        f"{names[first]} ranks first, but these games do not show that it beats "
        f"{', '.join(unsure)}."
        if unsure
        else f"{names[first]} beats every other entrant, beyond chance."
    ]
    for cycle in table.cycles:
        wins = (
            f"{names[i]} beats {names[j]}"
            for i in cycle
            for j in cycle
            if table.payoffs[i, j] > Z * table.errors[i, j]
        )
        lines.append(f"There is a cycle, which ratings cannot express: {'; '.join(wins)}.")
    return lines


def _labels(names: Sequence[str], order: np.ndarray) -> list[str]:
    return [short_text(names[i], 32) for i in order]


def _ratings(names: Sequence[str], table: Standings) -> Figure:
    figure, order = new_figure(6.4, 1.0 + 0.35 * len(names)), np.argsort(table.elo, kind="stable")
    axes, places = plain(figure.subplots()), np.arange(len(names))
    axes.hlines(places, *table.elo_intervals[order].T, color=COLOURS[0])
    axes.plot(table.elo[order], places, "o", color=COLOURS[0], markersize=4)
    axes.set_yticks(places, _labels(names, order))
    axes.set(xlabel="Elo", ylim=(-0.6, len(names) - 0.4))
    return figure


def _cross_table(names: Sequence[str], table: Standings) -> Figure:
    side, cells = min(1.0 * len(names), 9.0), np.ix_(table.order, table.order)
    figure = new_figure(side + 3.2, side + 1.4)
    payoffs, errors = table.payoffs[cells], table.errors[cells]
    axes, norm = figure.subplots(), CenteredNorm(0, float(np.abs(payoffs).max()) or 1.0)
    figure.colorbar(
        axes.imshow(payoffs, cmap="RdBu", norm=norm, aspect="auto"), label="payoff of the row"
    )
    for (row, column), payoff in np.ndenumerate(payoffs) if len(names) <= _MOST_WRITTEN else ():
        colour = "white" if abs(norm(payoff) - 0.5) > 0.3 else "black"
        text = f"{payoff:+.3g}\n± {Z * errors[row, column]:.2g}" * (row != column)
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
    labels = _labels(names, table.order)
    axes.set_yticks(range(len(names)), labels)
    axes.set_xticks(range(len(names)), labels, rotation=30, ha="right", rotation_mode="anchor")
    return figure


def ranking(names: Sequence[str], table: Standings, caption: str = "") -> Table:
    rows = []
    for rank, i in zip(table.ranks.tolist(), table.order, strict=True):
        elo = f"{table.elo[i]:+.0f}", "{:+.0f} to {:+.0f}".format(*table.elo_intervals[i])
        rows.append(
            [rank, names[i], round(table.earned[i], 9), f"{table.equilibrium[i]:.0%}", *elo]
        )
    columns = "rank", "entrant", "payoff against the equilibrium", "share of it"
    return Table("Ranking", (*columns, "Elo", "95% interval"), rows, caption)


def _every_pair(game: Game, names: Sequence[str], table: Standings, method: str) -> Table:
    rows = []
    for i, j in combinations(table.order, 2):
        payoff = f"{table.payoffs[i, j]:+.4g} ± {Z * table.errors[i, j]:.2g}"
        rows.append([names[i], names[j], payoff, f"{table.scores[i, j]:.1%}"])
    if not game.is_zero_sum:
        method += (
            " One entrant has one seat and the other all the rest, and a payoff is its lead over "
            "their mean."
        )
    share = f"{'won' if game.seats == 2 else 'games ahead'}, with draws as half"
    return Table("Every pair", ("entrant", "against", "payoff", share), rows, method)


def write_arena_report(
    out: Path,
    game: Game,
    names: Sequence[str],
    table: Standings,
    notes: Sequence[str],
    deals: int,
    seed: int,
) -> Path:
    payoffs = "The row's mean payoff against the column, with its 95% interval."
    ratings = "Elo, with its 95% interval and a mean of 0. It counts who won, and not by how much."
    plates = {
        "payoffs": Plate("Head to head", payoffs, _cross_table(names, table)),
        "ratings": Plate("Ratings", ratings, _ratings(names, table)),
    }
    tables = [ranking(names, table, " ".join([*verdicts(names, table), *notes]))]
    method = f"Each pair played {deals:,} deals (seed {seed}), each once in every seating."
    appendix = [_every_pair(game, names, table, method)]
    return write_page(out, f"fpsro arena: {game.source.name}", tables, plates, appendix)
