"""`fpsro inspect`."""

import argparse

from fpsro.cli.output import show, show_table
from fpsro.errors import count
from fpsro.evaluation.entrant_names import is_search, open_alone
from fpsro.evaluation.functions import with_moves
from fpsro.evaluation.matches import Z, estimate, seed_bots
from fpsro.files.text import printable
from fpsro.reports.inspection import check_folder, seats_table, write_inspection
from fpsro.runtime.processor import configured_processor
from fpsro.search.analysis import Analyst
from fpsro.search.inspection import count_play, sample_game
from fpsro.seeds import stream

_EPISODES, _SEARCHED_EPISODES = 2_000, 100


def main(options: argparse.Namespace) -> None:
    name, seed = options.checkpoint, count("--seed", options.seed, 0)
    usual = _SEARCHED_EPISODES if is_search(name) else _EPISODES
    episodes = count(
        "--episodes", usual if options.episodes is None else options.episodes, 2, 10**7
    )
    count("--games", options.games, 0, 100)
    check_folder(options.out)
    with configured_processor(None):
        entrant = open_alone(name, options.game, options.solution)
        game, solution = with_moves(entrant.game, "inspect"), entrant.mixtures
        seed_bots(seed)
        counts = count_play(game, solution, episodes, stream(seed, "inspect"))
        analyst = Analyst(game, solution, not is_search(name))
        samples = [sample_game(analyst, stream(seed, "sample", i)) for i in range(options.games)]
    is_first = counts.payoffs == counts.payoffs.max(1, keepdims=True)
    firsts = (is_first & (is_first.sum(1, keepdims=True) == 1)).mean(0).tolist()
    moves = zip(game.rules.spec.moves, counts.legal.tolist(), counts.played.tolist(), strict=True)
    result = {
        "game": game.source.name,
        "entrant": name,
        "episodes": episodes,
        "seconds_per_move": counts.seconds_per_move,
        "seats": [
            {"payoff": mean, "interval": [mean - Z * error, mean + Z * error], "wins": wins}
            for (mean, error), wins in zip(map(estimate, counts.payoffs.T), firsts, strict=True)
        ],
        "moves": [
            {"name": move, "legal": legal, "played": played} for move, legal, played in moves
        ],
    }
    page = write_inspection(options.out, result, samples)
    if options.json:
        return show(result, True)
    table = seats_table(result)
    show_table([table.columns, *table.rows])
    print(table.caption, printable(f"Wrote {page}."), sep="\n")
