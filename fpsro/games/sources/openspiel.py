"""OpenSpiel games in sequential form: their names, features and episodes."""

import copy
import math
import random
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pyspiel

from fpsro import _core
from fpsro.errors import MAX_SEATS, FpsroError
from fpsro.games.base import REVISION, Source
from fpsro.games.scorers.base import PlanScorer
from fpsro.games.sources import deals, native, observers, resampling, views
from fpsro.games.sources.lookup import errors_reported
from fpsro.runtime.bots import Bot
from fpsro.seeds import draw_seed
from fpsro.simulators.base import Batch, Openness, Simulator
from fpsro.simulators.states import StateBatch
from fpsro.spec import OBSERVATION, Board, Spec

_TYPE = pyspiel.GameType
_SEEDS, _LOADS = ("rng_seed", "seed"), 8


def _check_solvable(name: str, game: Any) -> None:
    kind = game.get_type()
    if kind.dynamics == _TYPE.Dynamics.MEAN_FIELD:
        problem = "is a mean-field game"
    elif not 2 <= (seats := game.num_players()) <= MAX_SEATS:
        problem = f"has {seats} player{'s' * (seats != 1)}"
        if kind.min_num_players <= MAX_SEATS and kind.max_num_players >= 2:
            problem += " (its parameters can change that)"
    else:
        return
    raise FpsroError(f"{name} {problem}; fpsro trains games of 2 to {MAX_SEATS} players.")


class Rules(Simulator):
    """A checked OpenSpiel game.

    Attributes:
        game: The sequential game in which information-state strings live.
        name: The string that loads `game`.
        draws_own_chance: Whether it has chance outside its chance nodes, whatever it declares.
        strings_leak: Whether its information-state strings tell more than a seat knows.
        is_outdated: Whether the revision reads this game otherwise than the newest does.
        not_enumerable: Why the game can have no tree, whatever its size.
    """

    may_forget, bot_call = False, "bot(state)"
    loaded_from: tuple[Source, str]

    def __init__(self, name: str, game: Any, revision: int = REVISION) -> None:
        _check_solvable(name, game)
        kind = game.get_type()
        parameters = game.get_parameters()
        self.identity = f"{kind.short_name}{sorted(parameters.items())}"
        self.notes = []
        self.origin, self._resolved = type(game), (kind.short_name, parameters)
        self._is_python = type(game).__module__ != pyspiel.__name__
        self.native = native.twin(kind.short_name, parameters)
        # Dark Hex's strings count both seats' tries, which its rules and its tensors hide.
        self.strings_leak = (
            kind.short_name == "dark_hex" and parameters["obstype"] == "reveal-nothing"
        )
        # The information-state tensor of `dark_hex_ir` is that of `dark_hex`, and forgets nothing.
        self._sees_board_alone = kind.short_name == "dark_hex_ir"
        self.is_outdated = revision < 2 and (self.strings_leak or self._sees_board_alone)
        self._sees_board_alone &= not self.is_outdated
        self.has_perfect_recall = self.native is not None and parameters.get("imp_info", True)
        if kind.short_name == "liars_dice_ir":
            game = self._with_perfect_recall(game)
        self.is_simultaneous = kind.dynamics == _TYPE.Dynamics.SIMULTANEOUS
        self.game = pyspiel.convert_to_turn_based(game) if self.is_simultaneous else game
        self.name = str(self.game)
        self.num_actions = self.game.num_distinct_actions()
        is_constant = kind.utility in (_TYPE.Utility.ZERO_SUM, _TYPE.Utility.CONSTANT_SUM)
        self.reward_sum = float(game.utility_sum() or 0) if is_constant else None
        self.seats = game.num_players()
        self.is_zero_sum = is_constant and self.seats == 2
        bounds = np.array([game.min_utility(), game.max_utility()])
        bounds -= (self.reward_sum or 0) / 2 * self.is_zero_sum
        self.payoff_bound = float(np.abs(bounds).max()) or 1.0
        self.has_early_rewards = kind.reward_model == _TYPE.RewardModel.REWARDS
        self._choose_state_names()
        self._choose_features()

    def _with_perfect_recall(self, game: Any) -> Any:
        if self.native is None:
            return game
        self.notes.append(
            f"Members recall the last {native.RECALLED_BIDS} bids. Mixtures and best responses "
            "live in the perfect-recall game."
        )
        parameters = game.get_parameters()
        return pyspiel.load_game(
            "liars_dice", {key: parameters[key] for key in ("numdice", "dice_sides")}
        )

    def _choose_state_names(self) -> None:
        kind = self.game.get_type()
        self._has_strings = kind.provides_information_state_string
        sees_all = kind.information == _TYPE.Information.PERFECT_INFORMATION
        self.hides_nothing = sees_all and not self.is_simultaneous
        self.draws_own_chance = kind.chance_mode == _TYPE.ChanceMode.SAMPLED_STOCHASTIC
        if self._is_python and not self.draws_own_chance:
            self.draws_own_chance = observers.replays_differ(self.game, [self.game])
            loads = [self._loaded() for _ in range(0 if self.draws_own_chance else _LOADS)]
            if observers.replays_differ(self.game, loads):
                raise FpsroError(
                    f"two loads of {self.name} play differently, so its constructor draws chance, "
                    "and no command would meet the game of the last. Deal in chance nodes."
                )
        self._has_chance = (
            self.draws_own_chance or kind.chance_mode != _TYPE.ChanceMode.DETERMINISTIC
        )
        self._seed_name = next((key for key in self._resolved[1] if key in _SEEDS), None)
        if self.draws_own_chance and not self._seed_name:
            self.notes.append(
                "This game draws chance of its own, so no score is exact and a run cannot be "
                "repeated. Chance nodes would allow both."
            )
        self.not_enumerable = None
        if self.draws_own_chance:
            self.not_enumerable = "it draws its own chance events"
        elif not self._has_strings and not self.hides_nothing:
            self.not_enumerable = "it hides information and has no information-state strings"

    def _choose_features(self) -> None:
        kind = self.game.get_type()
        self._tensor: str | None = None
        self.num_features, self.added_features = 0, self.seats
        if self.native is not None:
            self.num_features = self.native.num_features
            self.added_features = self.native.added_features
        elif kind.provides_information_state_tensor and not self._sees_board_alone:
            self._tensor = "information_state_tensor"
        elif kind.provides_observation_tensor:
            self._tensor = "observation_tensor"
            self.notes.append(
                "This game has no information-state tensor of its own, so networks see its "
                "observation tensor, with the seat added. Scores are over true information "
                "states."
            )
            self.may_forget = kind.information != _TYPE.Information.PERFECT_INFORMATION
        else:
            self.added_features = 0
        if self._tensor is not None:
            self.board = Board(observers.tensor_shape(self.game, self._tensor), planes_last=False)
            self.num_features = self.seats + math.prod(self.board.shape)

    def read_text(self) -> bool:
        """Let networks read a game's strings, where it has no tensor. Return whether it has any."""
        kind = self.game.get_type()
        if not (self._has_strings or kind.provides_observation_string):
            return False
        self._tensor = "information_state_string" if self._has_strings else "observation_string"
        self.num_features, self.added_features = self.seats + observers.TEXT_FEATURES, self.seats
        self.may_forget = not self.hides_nothing
        self.notes.append(
            f"This game has no tensor, so networks read the characters of its "
            f"{self._tensor.replace('_', ' ')}. A tensor would be learnt far sooner."
        )
        return True

    @cached_property
    def spec(self) -> Spec:
        """It has no arrays if the features are one for each information state."""
        size = self.num_features - self.added_features
        shapes = observers.declared_shapes(self.game, self._tensor or "information_state_tensor")
        if sum(map(math.prod, shapes.values())) != size:
            is_shaped = self.board is not None and math.prod(self.board.shape) == size
            shapes = {OBSERVATION: self.board.shape if self.board and is_shaped else (size,)}
        return Spec.of(self.added_features, shapes if size else {}, observers.move_names(self.game))

    @property
    def openness(self) -> Openness:
        return Openness(self._has_chance, self.hides_nothing)

    def scorer(self) -> PlanScorer | None:
        return native.scorer(*self._resolved)

    def start(self, count: int, rng: np.random.Generator) -> Batch:
        if self.native is not None:
            return _core.Batch(self.native, count, draw_seed(rng))
        return self.start_from(self.seeds(count, rng))

    def seeds(self, count: int, rng: np.random.Generator) -> np.ndarray:
        # From a copy, so that a game without chance takes nothing from the players' stream.
        return (rng if self._has_chance else copy.deepcopy(rng)).integers(2**63, size=count)

    def start_from(self, seeds: np.ndarray) -> StateBatch:
        return self.start_at([self._dealt(seed) for seed in seeds.tolist()], seeds)

    def start_at(self, states: Sequence[Any], seeds: np.ndarray) -> StateBatch:
        # Greedy members can repeat moves for ever in a game that does not enforce its length.
        return _ChanceBatch(self, states, seeds, 2 * self.game.max_game_length() + 100)

    def movers(self, states: list[Any]) -> list[int | None]:
        return [None if state.is_terminal() else state.current_player() for state in states]

    def observed(self, states: list[Any], seats: list[int]) -> tuple[np.ndarray, np.ndarray]:
        rows, features = (
            np.arange(len(seats)),
            np.zeros((len(seats), self.num_features), np.float32),
        )
        if self.native is not None:  # It is stepped here only for a bot's sake.
            for own, state in zip(features, states, strict=True):
                own[:] = self.features(state)
        elif self.num_features:
            features[rows, seats], read = 1, self.tensor_reader
            for own, state, seat in zip(features[:, self.seats :], states, seats, strict=True):
                own[:] = read(state, seat)
        listed = [state.legal_actions() for state in states]
        actions = np.fromiter(chain.from_iterable(listed), np.int64)
        if not all(listed) or ((actions < 0) | (actions >= self.num_actions)).any():
            list(map(self.legal_actions, states))  # It says what is wrong.
        legal = np.zeros((len(states), self.num_actions), bool)
        legal[rows.repeat(list(map(len, listed))), actions] = True
        return features, legal

    def apply(self, states: list[Any], actions: list[int]) -> None:
        for state, action in zip(states, actions, strict=True):
            state.apply_action(action)

    def scores(self, states: list[Any]) -> list[Sequence[float]]:
        return list(map(self.rewards_so_far, states))

    def _dealt(self, seed: int) -> Any:
        """Return a first state. A game that draws its own chance is loaded anew, with the seed."""
        if not (self.draws_own_chance and self._seed_name):
            return self.first_state()
        return self._loaded(**{self._seed_name: seed % (2**31 - 1) + 1}).new_initial_state()

    def _loaded(self, **changes: int) -> Any:
        game = pyspiel.load_game(self._resolved[0], self._resolved[1] | changes)
        return pyspiel.convert_to_turn_based(game) if self.is_simultaneous else game

    @cached_property
    def first_state(self) -> Callable[[], Any]:
        """A copy can be a hundred times as quick, as in gin rummy, but would repeat any chance
        that a constructor draws."""
        if self.draws_own_chance or self._is_python:
            return self.game.new_initial_state
        return self.game.new_initial_state().clone

    @cached_property
    def tensor_reader(self) -> Callable[[Any, int], Any]:
        assert self._tensor is not None
        return observers.tensor_reader(self.game, self._tensor)

    def cannot_resample(self) -> str | None:
        is_unfair = self._resolved[0] == "euchre"
        fault = (
            "its resampler tells which cards are in the kitty"
            if is_unfair
            else self.resampler_fault()
        )
        return fault and f"{fault}. Write it as a rules class with resample(seat, seed)"

    def resampler_fault(self) -> str | None:
        """Return why OpenSpiel's own searches could not copy this game's states."""
        if self.draws_own_chance:
            return "it draws its own chance, which a copy would foresee"
        if self.hides_nothing:
            return None
        if not self._is_python:
            return resampling.fault_in_builtin(self.name) or None
        with errors_reported(self.name):
            return resampling.fault_in(self.game) or None

    def resample(self, state: Any, seat: int, seed: int) -> Any:
        if dealer := deals.DEALERS.get(self._resolved[0]):
            return self.replay(dealer(state, seat, np.random.default_rng(seed)))
        return state.clone() if self.hides_nothing else resampling.resampled(state, seat, seed)

    def copies(self, state: Any, seat: int, seed: int, count: int) -> list[Any]:
        dealt = self.resample(state, seat, seed)
        return [dealt, *(dealt.clone() for _ in range(count - 1))]

    def is_decision(self, state: Any) -> bool:
        if not isinstance(state, pyspiel.State) or state.current_player() < 0:
            return False
        ours, theirs = (
            (own.get_type().short_name, own.get_parameters() | {self._seed_name: 0})
            for own in (self.game, state.get_game())
        )
        return ours == theirs

    def past(self, state: Any) -> list[tuple[int, Any, int]]:
        earlier, decisions = self.first_state(), []
        for move in [] if self.draws_own_chance else state.full_history():
            if move.player >= 0:
                decisions.append((move.player, earlier.clone(), move.action))
            earlier.apply_action(move.action)
        # A resampled state may keep the history of the true one, which must not be seen.
        return decisions if str(earlier) == str(state) else []

    def move_of(self, action: int) -> int:
        return action

    def view(self, state: Any, seat: int) -> str:
        return views.view(self, state, seat)

    def moves_at(self, state: Any, actions: Sequence[int]) -> dict[str, int]:
        names = observers.distinct_names({own: observers.move_name(state, own) for own in actions})
        return {name: action for action, name in names.items()}

    def is_public(self, state: Any, seat: int) -> bool:
        return views.is_public(self, state, seat)

    def answer(self, decide: Callable[..., int], *seen: Any) -> int:
        (state,) = seen
        if (seat := state.current_player()) < 0:
            raise ValueError("no one player moves here; a simultaneous game is played in turns")
        legal = np.isin(np.arange(self.num_actions), state.legal_actions())
        return decide(seat, self.features(state), legal, state)

    def describe(self) -> list[str]:
        tensor = (self._tensor or "information_state_tensor").replace("_", " ")
        seen = f"the {tensor}" if self.num_features else "one feature per information state"
        return [f"every seat sees {seen}, and has {self.num_actions:,} action ids"]

    def consult(self, bot: Bot, state: Any, seated: dict[Any, Any], seed: int) -> int:
        if (key := (bot, seed, seat := state.current_player())) not in seated:
            seated[key] = bot.new(seed + seat)
        action, legal = bot.call(seated[key], state.clone()), state.legal_actions()
        if not isinstance(action, int | np.integer) or action not in legal:
            raise bot.illegal(action, f"for player {seat}, who has the actions {legal!s:.200}")
        return int(action)

    def replay(self, history: Sequence[int]) -> Any:
        state = self.first_state()
        for action in history:
            state.apply_action(action)
        return state

    def state_name(self, state: Any) -> str:
        """Return the acting seat's information-state string, or else the history's."""
        seat = state.current_player()
        return state.information_state_string(seat) if self._has_strings else state.history_str()

    def legal_actions(self, state: Any) -> list[int]:
        """Return a state's actions or chance outcomes, having checked that there are valid ones."""
        actions = state.legal_actions()
        is_valid = actions and min(actions) >= 0
        if not is_valid or (max(actions) >= self.num_actions and not state.is_chance_node()):
            found = f"the action ids {min(actions)} to {max(actions)}" if actions else "no action"
            raise FpsroError(
                f"{self.name} is faulty: it declares {self.num_actions} actions, and a state "
                f"that is not terminal offers {found}. Check its parameters."
            )
        return actions

    def features(self, state: Any) -> np.ndarray:
        if self.native is not None:
            return self.native.inspect(state.history())[2]
        row = np.zeros(self.num_features, np.float32)
        if self._tensor is not None:
            seat = state.current_player()
            row[seat] = 1
            row[self.seats :] = self.tensor_reader(state, seat)
        return row

    def rewards_so_far(self, state: Any) -> Sequence[float]:
        if state.is_terminal() or (self.has_early_rewards and not state.is_chance_node()):
            return state.returns()
        return [0.0] * self.seats

    def check_sum(self, state: Any) -> None:
        """Refuse a game that ends otherwise than it declares, as no score of it would be right."""
        returns, slack = state.returns(), 1e-6 * self.payoff_bound
        if self.is_zero_sum and abs(sum(returns) - (self.reward_sum or 0)) > slack:
            raise FpsroError(
                f"{self.name} is not constant-sum as it declares: an episode ends with the "
                f"returns {returns[0]:g} and {returns[1]:g}."
            )


def rules_of(game: object) -> Rules | None:
    """Return a game's OpenSpiel rules, if that is where it comes from."""
    rules = getattr(game, "rules", None)
    return rules if isinstance(rules, Rules) else None


class _ChanceBatch(StateBatch):
    """Its seeds decide the chance nodes."""

    _rules: Rules

    @cached_property
    def _rngs(self) -> dict[int, random.Random]:
        return {}

    def _settle(self) -> None:
        episodes = self.live.tolist() if self._rules.openness.has_chance else []
        for episode, state in zip(episodes, self._playing, strict=False):
            while state.is_chance_node():
                if episode not in self._rngs:
                    self._rngs[episode] = random.Random(self._seeds[episode])
                outcomes, rest = state.chance_outcomes(), self._rngs[episode].random()
                for action, probability in outcomes:  # noqa: B007
                    if (rest := rest - probability) < 0:
                        break
                state.apply_action(action)
        super()._settle()

    def returns(self) -> np.ndarray:
        return super().returns() if self._rules.has_early_rewards else self._returns.copy()
