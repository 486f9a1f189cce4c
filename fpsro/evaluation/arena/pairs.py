"""Playing the pairs. Each block of deals is a file, so an arena resumes and grows."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fpsro.errors import FpsroError, check_format
from fpsro.evaluation.entrant_names import file_digest, open_entrants
from fpsro.evaluation.entrants import Entrant
from fpsro.evaluation.matches import Match, estimate, sampled_returns, seed_bots
from fpsro.files.atomic import make_folder, write_file
from fpsro.files.text import read_text
from fpsro.parts import describe
from fpsro.runtime.code_digests import code_digests
from fpsro.runtime.pool import Workers
from fpsro.runtime.processor import configured_processor
from fpsro.seeds import draw_seed, stream

FORMAT_VERSION = 1
_BLOCK, _CHECKED = 250, 32  # Deals.
Pair = tuple[int, int]  # The entrant that sits alone, and the one that has the other seats.
Results = dict[Pair, np.ndarray]  # Margins [deals, seatings].


@dataclass(frozen=True, eq=False)
class Field:
    """The entrants, as a worker can open them again."""

    names: tuple[str, ...]
    game: str | None

    @functools.cached_property
    def entrants(self) -> list[Entrant]:
        return open_entrants(self.names, self.game)


class _Deals(NamedTuple):
    pair: Pair
    size: int
    seed: int


class _Block(NamedTuple):
    """
    Attributes:
        check: For a pair with users' code, its margins at the time on a few fixed deals.
    """

    margins: np.ndarray
    check: Any


_field_on_worker = functools.cache(Field)


def _margins(field: Field, deals: _Deals) -> list[list[float]]:
    """Return per deal and seat how far one entrant ends ahead of another that has the other seats.

    In a zero-sum game that is its payoff.
    """
    with configured_processor(None):
        game = max((entrant.game for entrant in field.entrants), key=lambda g: g.has_exact_payoffs)
        ours, theirs = (field.entrants[index].mixtures for index in deals.pair)
        seed_bots(deals.seed)
        tables = (ours.meeting(theirs, [seat]) for seat in range(game.seats))
        match = Match.of([sampled_returns(game, t, deals.size, deals.seed) for t in tables])
    return ((match.ours - match.theirs) / (2 if game.is_zero_sum else 1)).tolist()


def _margins_on_worker(names: tuple[str, ...], game: str | None, deals: _Deals) -> Any:
    return _margins(_field_on_worker(names, game), deals)


def _read(path: Path, shape: tuple[int, int]) -> _Block | None:
    """A block that is missing or damaged is played again."""
    try:
        data = json.loads(read_text(path))
        version, margins = int(data["format_version"]), np.array(data["margins"], float)
    except (FpsroError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return None
    check_format(path, "arena", version, FORMAT_VERSION)
    is_whole = margins.shape == shape and (np.abs(margins) < 1e100).all()
    return _Block(margins, data.get("check")) if is_whole else None


def _still_holds(block: _Block, check: Any, again: Any) -> bool:
    """Whether a pair plays as when a block was stored, given its check's deals, played twice now.

    That tells a change that no digest does, such as in a file that a bot reads. A pair that never
    repeats its games must agree within noise.
    """
    if block.check == check or check == again:
        return block.check == check
    then, now = (estimate(np.mean(margins, 1)) for margins in (block.margins, check + again))
    return bool(abs(then.mean - now.mean) <= 3.5 * np.hypot(then.stderr, now.stderr))


def _block_paths(
    field: Field, out: Path, deals: int, seed: int
) -> tuple[dict[_Deals, Path], set[Pair]]:
    """Name each block by all that it depends on. Also return the pairs with users' code."""
    names, game = field.names, field.entrants[0].game
    files = [name + file_digest(name) for name in names]
    code = [
        code_digests(f"{name} {game.source.name} {describe(entrant.oracle)}")
        for name, entrant in zip(names, field.entrants, strict=True)
    ]
    pairs = list(combinations(sorted(range(len(names)), key=names.__getitem__), 2))
    if game.seats > 2:  # With two seats, one entrant's seatings are all of the other's too.
        pairs += [(among, alone) for alone, among in pairs]
    paths = {}
    for i, j in pairs:
        for start in range(0, deals, _BLOCK):
            size, own = min(_BLOCK, deals - start), draw_seed(stream(seed, "arena", start))
            key = game.identity, files[i], files[j], size, own, *(code[i] | code[j]).values()
            digest = hashlib.sha256(repr(key).encode()).hexdigest()
            paths[_Deals((i, j), size, own)] = out / "pairs" / f"{digest[:24]}.json"
    return paths, {(i, j) for i, j in pairs if code[i] or code[j]}


def play_pairs(
    field: Field, out: Path, deals: int, seed: int, workers: int, report: Callable[[str], None]
) -> tuple[Results, int]:
    """Return all results, and how many pairs had to be played. Every pair gets the same deals."""
    paths, with_code = _block_paths(field, out, deals, seed)
    seats = field.entrants[0].game.seats
    stored = {
        job: block for job, path in paths.items() if (block := _read(path, (job.size, seats)))
    }
    make_folder(out / "pairs")
    with contextlib.closing(Workers(workers)) as pool:

        def play(jobs: Sequence[_Deals]) -> Iterator[tuple[_Deals, Any]]:
            played: Iterator[Any] = ((job, _margins(field, job)) for job in jobs)
            if min(workers, len(jobs)) > 1:
                sent = {
                    pool.submit(_margins_on_worker, field.names, field.game, j): j for j in jobs
                }
                played = ((sent[future], future.result()) for future in as_completed(sent))
            for done, result in enumerate(played, 1):
                yield result
                report(f"{done:,} of {len(jobs):,} blocks of deals")

        def check(pairs: set[Pair]) -> dict[Pair, Any]:
            jobs = [_Deals(pair, min(_CHECKED, deals), 0) for pair in sorted(pairs)]
            return {job.pair: margins for job, margins in play(jobs)}

        checks = check(with_code)
        again = check({j.pair for j, b in stored.items() if b.check != checks.get(j.pair, b.check)})
        margins = {
            job: block.margins
            for job, block in stored.items()
            if job.pair not in again or _still_holds(block, checks[job.pair], again[job.pair])
        }
        due = [job for job in paths if job not in margins]
        for job, played in play(due):
            data = {
                "format_version": FORMAT_VERSION,
                "entrants": [field.names[i] for i in job.pair],
            }
            data |= {"margins": played, "check": checks.get(job.pair)}
            write_file(paths[job], json.dumps(data) + "\n")
            margins[job] = np.array(played)
    by_pair: dict[Pair, list[np.ndarray]] = {}
    for job in paths:
        by_pair.setdefault(job.pair, []).append(margins[job])
    results = {pair: np.vstack(blocks) for pair, blocks in by_pair.items()}
    return results, len({frozenset(job.pair) for job in due})
