"""`rules:MODULE:CLASS`: episodes of a user's rules class, one instance each.

The methods are called for a whole batch at a time, and their answers checked as arrays. Only when
such a check fails are the answers gone through one by one, to name the fault.
"""

import copy
import hashlib
import inspect
import json
import reprlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from fpsro.errors import MAX_SEATS, FpsroError, RunFailure
from fpsro.runtime.bots import Bot, BotFailure
from fpsro.runtime.user_modules import described
from fpsro.simulators import contract
from fpsro.simulators.base import Openness, numbers
from fpsro.simulators.openness import openness_of
from fpsro.simulators.probe import Findings, UserSimulator
from fpsro.simulators.recipes import GUIDE, MOVE_LIMIT, Recipe
from fpsro.simulators.states import StateBatch
from fpsro.spec import NO_MOVE, OBSERVATION, Board, Spec

_METHODS = ("mover", "legal_moves", "apply", "scores", "observe")
_MOST, _WATCHED_CALLS = 10_000_000, 200
_IN_CACHE = 64  # So many observations are copied at a time, while the processor still has them.
_brief = reprlib.Repr()
_brief.maxlist = _brief.maxtuple = _brief.maxset = 20


def _numbers(given: Any) -> np.ndarray | None:
    try:
        array = np.asarray(given)
    except (TypeError, ValueError, RuntimeError):
        return None
    return array if array.dtype.kind in "biuf" else None


def _name(move: Any, spelt: Callable[[Any], str] = str) -> str:
    """Return `str(move)`, but with any set sorted, as its order changes from process to process."""
    if isinstance(move, frozenset) and move:
        return f"frozenset({{{', '.join(sorted(_name(own, repr) for own in move))}}})"
    if type(move) is tuple and len(move) > 1:
        return f"({', '.join(_name(own, repr) for own in move)})"
    return spelt(move)


def _arrays_of(observation: Any) -> Mapping[Any, Any]:
    return observation if isinstance(observation, Mapping) else {OBSERVATION: observation}


class RulesSimulator(UserSimulator):
    """A state is an instance of the class. `moves` has the game's own value for each action."""

    bot_call, probed_at_once = "bot(game)", 32

    def __init__(self, recipe: Recipe, stored: Spec | None = None) -> None:
        """With a `stored` spec, moves and arrays keep its order, whatever the class's is now."""
        self.recipe, self.name, self._calls = recipe, recipe.name, Counter[Bot]()
        game = self._first_game()
        self.kind, self.seats = type(game), self._seats(game)
        moves, shapes = self.named_moves(game), self._shapes(game)
        if stored is not None:
            self._check_unchanged(stored, moves, shapes)
        self.moves = [moves[name] for name in (stored.moves if stored else moves)]
        self._index = {move: action for action, move in enumerate(self.moves)}
        self._spec = stored or Spec.of(self.seats, shapes, list(moves), self._grid(game))
        digest = hashlib.sha256(json.dumps(asdict(self.spec)).encode()).hexdigest()[:16]
        features = sum(array.size for array in self.spec.arrays)
        super().__init__(recipe, self.seats, features, len(self.moves), digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return RulesSimulator, (self.recipe, self.spec)

    @property
    def spec(self) -> Spec:
        return self._spec

    def place(self, member: str) -> str:
        """Return a method or an attribute with its file and line."""
        code = getattr(self.kind, member, None)
        name = f"{member}()" if callable(code) else f"`{member}`"
        code = code if inspect.isfunction(code) else getattr(code, "fget", self.kind)
        try:
            return f"{name} ({inspect.getsourcefile(code)}, line {inspect.getsourcelines(code)[1]})"
        except (TypeError, OSError):
            return name

    def fault(self, member: str, problem: str) -> FpsroError:
        return FpsroError(f"{self.name}: {self.place(member)} {problem}.")

    @contextmanager
    def calling(self, method: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise RunFailure(f"{self.name}: {method}() raised {described(error)}") from None

    def new_games(self, seeds: Sequence[int]) -> list[Any]:
        make, arguments = self.recipe.factory, self.recipe.arguments
        with self.calling("__init__"):
            return [make(seed, **arguments) for seed in seeds]

    def _first_game(self) -> Any:
        name, factory = self.name, self.recipe.factory
        lacking = [
            own for own in _METHODS if isinstance(factory, type) and not hasattr(factory, own)
        ]
        if not lacking:
            try:
                inspect.signature(factory).bind(0, **self.recipe.arguments)
            except TypeError as error:
                raise FpsroError(
                    f"cannot make {name}: {error}. A rules class is called with a seed, and then "
                    "the arguments in the brackets."
                ) from None
            (game,) = self.new_games([0])
            lacking = [own for own in ("seats", "moves", *_METHODS) if not hasattr(game, own)]
        if lacking:
            raise FpsroError(f"{name} is no rules class: it lacks {', '.join(lacking)}. {GUIDE}")
        return game

    def _seats(self, game: Any) -> int:
        if not isinstance(game.seats, int | np.integer) or not 2 <= game.seats <= MAX_SEATS:
            raise self.fault("seats", f"is {_brief.repr(game.seats)}, not 2 to {MAX_SEATS}")
        return int(game.seats)

    def named_moves(self, game: Any) -> dict[str, Any]:
        """Return the moves by their names."""
        if isinstance(game.moves, set | frozenset):
            raise self.fault("moves", "is a set, whose order may change. Make it a list")
        try:
            if not 0 < len(game.moves) <= _MOST:
                raise self.fault("moves", f"has {len(game.moves):,} moves, not 1 to {_MOST:,}")
            uses = Counter(iter(game.moves)), Counter(map(_name, game.moves))
        except TypeError as error:
            raise self.fault("moves", f"must be a list of hashable values ({error})") from None
        for twice in (move for own in uses for move, times in own.items() if times > 1):
            raise self.fault("moves", f"has {twice!r} twice. Each needs its own value and name")
        for name in (own for own in uses[1] if " at 0x" in own):
            raise self.fault("moves", f"has {name}, which is no lasting name. Give it a __repr__")
        return {_name(move): move for move in game.moves}

    def _shapes(self, game: Any) -> dict[str, tuple[int, ...]]:
        (seat,) = self.movers([game])
        with self.calling("observe"):
            seen = game.observe(seat or 0)
        self._keys = {str(key): key for key in seen} if isinstance(seen, Mapping) else None
        shapes = {str(key): self._array(key, own).shape for key, own in _arrays_of(seen).items()}
        if not 0 < (size := sum(np.prod(shape, dtype=int) for shape in shapes.values())) <= _MOST:
            raise self.fault("observe", f"returns {size:,} numbers, not 1 to {_MOST:,}")
        return shapes

    def _array(self, key: Any, given: Any) -> np.ndarray:
        if (array := _numbers(given)) is None:
            problem = f"returns {_brief.repr(given)} as its {key!r}, which is no array of numbers"
            raise self.fault("observe", problem)
        return array

    def _grid(self, game: Any) -> list[list[int]] | None:
        if (grid := getattr(game, "grid", None)) is None:
            return None
        try:
            rows = [[NO_MOVE if own is None else self._index[own] for own in row] for row in grid]
        except KeyError as error:
            raise self.fault("grid", f"has {error}, which is not in `moves`") from None
        except TypeError:
            rows = []
        cells = [cell for row in rows for cell in row if cell != NO_MOVE]
        if len(set(map(len, rows))) != 1 or not 0 < len(set(cells)) == len(cells):
            raise self.fault("grid", "must be rows of one length, with each move at most once")
        return rows

    def _check_unchanged(self, stored: Spec, moves: Mapping[str, Any], shapes: Any) -> None:
        before = {*stored.moves, *((array.name, array.shape) for array in stored.arrays)}
        changes = before ^ {*moves, *shapes.items()}
        if stored.arrays[0].start != self.seats:
            changes = {"the number of seats"}
        if changes:
            raise FpsroError(
                f"{self.name} has changed since this run began, in "
                f"{_brief.repr(sorted(changes, key=str))}. To go on from its weights, start a new "
                "run with --model.start_from RUN."
            )

    def movers(self, games: Sequence[Any]) -> list[int | None]:
        with self.calling("mover"):
            movers = [game.mover() for game in games]
        for seat in {id(seat): seat for seat in movers if seat is not None}.values():
            if not (isinstance(seat, int | np.integer) and 0 <= seat < self.seats):
                wanted = f"a seat from 0 to {self.seats - 1}, or None at the end"
                raise self.fault("mover", f"returns {_brief.repr(seat)}, not {wanted}")
        return movers

    def features(self, games: Sequence[Any], seats: Sequence[Any]) -> np.ndarray:
        """Return what each game shows one seat [games, features]."""
        rows = np.zeros((len(games), self.num_features), np.float32)
        rows[np.arange(len(games)), np.array(seats, np.int64)] = 1
        for start in range(0, len(games), _IN_CACHE):
            some = slice(start, start + _IN_CACHE)
            with self.calling("observe"):
                seen = [
                    own.observe(seat) for own, seat in zip(games[some], seats[some], strict=True)
                ]
            try:
                self._write(seen, rows[some])
            except (TypeError, ValueError, LookupError):
                raise self._faulty_observation(seen) from None
        return rows

    def _write(self, seen: list[Any], rows: np.ndarray) -> None:
        keys = self._keys
        for array in self.spec.arrays:
            column = list(map(itemgetter(keys[array.name]), seen)) if keys else seen
            if (stack := np.array(column, np.float32)).shape[1:] != array.shape:
                raise ValueError
            rows[:, array.span] = stack.reshape(len(seen), array.size)
        if (keys and set(map(len, seen)) != {len(keys)}) or not np.isfinite(rows).all():
            raise ValueError

    def _faulty_observation(self, seen: Sequence[Any]) -> FpsroError:
        first = {array.name: array.shape for array in self.spec.arrays}
        for observation in seen:
            arrays = {str(k): self._array(k, own) for k, own in _arrays_of(observation).items()}
            if arrays.keys() != first.keys():
                problem = f"returns the keys {list(arrays)} after {list(first)}"
                return self.fault("observe", f"{problem}. They must stay the same")
            for name, array in arrays.items():
                if array.shape != first[name]:
                    problem = f"returns {name!r} in the shape {array.shape} after {first[name]}"
                    return self.fault("observe", f"{problem}. Pad it to one shape")
                if not (np.abs(array) <= np.finfo(np.float32).max).all():
                    return self.fault("observe", f"returns NaN or infinity in {name!r}")
        return self.fault("observe", "returns now an array and now a dict")

    def legal(self, games: Sequence[Any]) -> np.ndarray:
        """Return the legal actions [games, actions] of games that have not ended."""
        with self.calling("legal_moves"):
            listed = [list(game.legal_moves()) for game in games]
        try:
            actions = np.fromiter(map(self._index.__getitem__, chain.from_iterable(listed)), int)
        except (KeyError, TypeError):
            move = next(own for own in chain.from_iterable(listed) if self.action(own) is None)
            raise self.fault("legal_moves", f"returns {move!r}, which is not in `moves`") from None
        if not all(listed):
            advice = "End the game in mover(), or add a move that passes"
            raise self.fault("legal_moves", f"returns no move, though a seat must move. {advice}")
        legal = np.zeros((len(games), self.num_actions), bool)
        legal[np.arange(len(games)).repeat(list(map(len, listed))), actions] = True
        return legal

    def action(self, move: Any) -> int | None:
        """Return the action of anything that may be a move."""
        try:
            return self._index.get(move)
        except TypeError:
            return None

    def scores(self, games: Sequence[Any]) -> np.ndarray:
        with self.calling("scores"):
            given = [game.scores() for game in games]
        scores = _numbers(given)
        if scores is None or scores.shape[1:] != (self.seats,) or not np.isfinite(scores).all():
            for own, array in zip(given, map(_numbers, given), strict=True):
                if array is None or array.shape != (self.seats,) or not np.isfinite(array).all():
                    wanted = f"a list of {self.seats} finite numbers, at any point of the game"
                    raise self.fault("scores", f"returns {_brief.repr(own)}, not {wanted}")
        return np.asarray(scores, float)

    def probe(self) -> Findings:
        contract.check_episodes(self)
        if getattr(self.kind, "resample", None):
            self.notes += contract.check_resample(self)
        return super().probe()

    def board_of(self, scale: float) -> Board:
        return Board(self.spec.arrays[0].shape, False, scale)

    @cached_property
    def openness(self) -> Openness:
        return openness_of(self, lambda: not self.cannot_resample() and contract.is_open(self))

    def start_from(self, seeds: np.ndarray) -> StateBatch:
        return self.start_at(self.new_games(seeds.tolist()), seeds)

    def start_at(self, states: Sequence[Any], seeds: np.ndarray) -> StateBatch:
        return StateBatch(self, states, seeds, self.recipe.move_limit or MOVE_LIMIT)

    def observed(self, games: list[Any], seats: list[int]) -> tuple[np.ndarray, np.ndarray]:
        return self.features(games, seats), self.legal(games)

    def consult(self, bot: Bot, game: Any, seated: dict[Any, Any], seed: int) -> int:
        if (key := (bot, seat := game.mover())) not in seated:
            seated[key] = bot.new(seed + seat)
        # A copy for each call would cost many times the move, so the first calls are watched.
        self._calls[bot] += 1
        before = self._calls[bot] <= _WATCHED_CALLS and contract.moment(self, game)
        legal, move = list(game.legal_moves()), bot.call(seated[key], game)
        if before and before != contract.moment(self, game):
            raise BotFailure(
                f"the bot {bot.name} changes the game that it is shown. Let it try its moves on "
                "copy.deepcopy(game)."
            )
        if (action := self.action(move)) is None or move not in legal:
            raise bot.illegal(move, f"for seat {seat}, who has {_brief.repr(legal)}")
        return action

    def apply(self, games: Sequence[Any], actions: Sequence[int]) -> None:
        try:
            for game, action in zip(games, actions, strict=True):
                game.apply(self.moves[action])
        except (Exception, SystemExit) as error:
            call = f"{self.name}: apply({self.moves[action]!r})"
            raise RunFailure(f"{call} raised {described(error)}") from None

    def cannot_resample(self) -> str | None:
        return self._fault_in_resample

    @cached_property
    def _fault_in_resample(self) -> str | None:
        """The method may be newer than a stored run's probe."""
        if not getattr(self.kind, "resample", None):
            return "its class has no resample(seat, seed). docs/own_game.md shows one"
        try:
            contract.check_resample(self)
        except FpsroError as fault:
            return str(fault).removeprefix(f"{self.name}: ").removesuffix(".")
        return None

    def resample(self, state: Any, seat: int, seed: int) -> Any:
        with self.calling("resample"):
            return state.resample(seat, seed)

    def copies(self, state: Any, seat: int, seed: int, count: int) -> list[Any]:
        return [self.resample(state, seat, seed) for _ in range(count)]

    def is_decision(self, state: Any) -> bool:
        is_own = type(state).__name__ == self.kind.__name__ or isinstance(state, self.kind)
        return is_own and self.movers([state]) != [None]

    def move_of(self, action: int) -> Any:
        return self.moves[action]

    def answer(self, decide: Callable[..., int], *seen: Any) -> Any:
        (game,) = seen
        if (seat := game.mover()) is None:
            raise ValueError("the game has ended")
        features, legal = self.features([game], [seat])[0], self.legal([game])[0]
        return self.moves[decide(int(seat), features, legal)]

    def describe(self) -> list[str]:
        arrays = ", ".join(f"{array.name} {list(array.shape)}" for array in self.spec.arrays)
        return [f"every seat sees {arrays}", f"the moves are {_brief.repr(self.moves)}"]

    def view(self, state: Any, seat: int) -> str | None:
        if hasattr(state, "show"):
            with self.calling("show"):
                return str(state.show(seat))
        if state.mover() is None:
            return None
        arrays = _arrays_of(state.observe(seat)).items()
        return "\n".join(f"{name}: {numbers(np.asarray(array))}" for name, array in arrays)

    def is_public(self, state: Any, seat: int) -> bool:
        """It is if each legal move would show the seat something else, and something new."""
        with suppress(Exception):  # Not every game can be copied, or observed out of turn.
            actions = np.flatnonzero(self.legal([state])[0]).tolist()
            self.apply(after := [copy.deepcopy(state) for _ in actions], actions)
            rows = self.features([state, *after], [seat] * (1 + len(after)))
            return len(np.unique(rows, axis=0)) == len(rows) > 2
        return False


class FormerRules(RulesSimulator):
    """What a run has stored of a class that may have changed since. It sizes networks, no more."""

    openness = Openness(has_chance=True, hides_nothing=False)

    def __init__(self, name: str, identity: str, stored: dict[str, Any]) -> None:
        self._spec = spec = Spec.from_json(stored.pop("spec"))
        recipe = Recipe(name, identity, object, {}, False, None, 1, None, False)
        features = sum(array.size for array in spec.arrays)
        UserSimulator.__init__(self, recipe, spec.arrays[0].start, features, len(spec.moves), "")
        self.identity = identity
        self.take(Findings(**stored))
