"""Who trains against whom, seen through an oracle that only takes notes."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from fpsro.games import Member, Mixture
from fpsro.initializers import NashFusion
from fpsro.meta_solvers import PRD
from fpsro.oracles import MatrixStep, Outcome
from fpsro.population.table import Population
from fpsro.schedules import Anytime, Pipeline, Rectified, SelfPlay, Smoothed
from fpsro.state import State
from tests.running import advance, all_weights, as_run, model_of, next_iteration, small_dqn
from tests.spiel import nash_conv_of_file

pytestmark = pytest.mark.slow

# Rock, paper and scissors, with the equilibrium (1/4, 1/2, 1/4), and a strategy that always loses.
PAYOFFS = np.array([[0, -1, 2, 1], [1, 0, -1, 1], [-2, 1, 0, 1], [-1, -1, -1, 0]], float)
SIGMA = np.array([0.25, 0.5, 0.25, 0])


class Watched(MatrixStep):
    def improve(self, learner, task):
        self.turns.append((learner.weights.clone(), task))
        return (
            super().improve(learner, task)
            if self.learns
            else Outcome.exact(self.game, Member(learner.weights), task)
        )


def watch(schedule, learns=False, **arguments):
    np.savetxt("game.csv", PAYOFFS, delimiter=",")
    model = model_of("game.csv", oracle=Watched(), schedule=schedule, **arguments)
    model.oracle.turns, model.oracle.learns = [], learns
    pure = [(0, Member(row)) for row in torch.eye(4)]
    return model, State(Population(model.game, True).extended(pure, None), ((SIGMA, SIGMA),))


def test_sequential_trains_one_response_to_sigma():
    model, state = watch("Sequential", initializer="Latest")
    assert len(advance(model, 1, state).population) == 5
    ((start, task),) = model.oracle.turns
    assert (start.tolist(), task.opponents.sigma.tolist()) == ([0, 0, 0, 1], SIGMA.tolist())


def test_smoothed_blends_sigma_with_the_mean_of_the_last_half_of_the_meta_strategies():
    model, state = watch(Smoothed(0.2), initializer="Latest")
    sigmas = np.ones(1), np.array([0.0, 1]), np.array([0.0, 0, 1]), SIGMA
    advance(model, 1, replace(state, metas=tuple((sigma, sigma) for sigma in sigmas)))
    ((_, task),) = model.oracle.turns
    np.testing.assert_allclose(task.opponents.sigma, 0.9 * SIGMA + [0, 0, 0.1, 0])


@pytest.mark.parametrize("fusion", [False, True])
def test_rectified_trains_each_supported_member_against_those_it_beats_or_ties(fusion):
    model, state = watch(Rectified(), initializer=NashFusion(start=0) if fusion else "Latest")
    assert len(advance(model, 1, state).population) == 7
    starts, tasks = zip(*model.oracle.turns, strict=True)
    expected = [[1 / 2, 0, 1 / 2, 0], [1 / 3, 2 / 3, 0, 0], [0, 2 / 3, 1 / 3, 0]]
    np.testing.assert_allclose([task.opponents.sigma for task in tasks], expected)
    np.testing.assert_allclose(np.stack(starts), [SIGMA] * 3 if fusion else np.eye(4)[:3])


@pytest.mark.parametrize("meta_solver", ["Nash", "Uniform", "AlphaRank", PRD(steps=100)])
@pytest.mark.parametrize(
    "schedule",
    [
        "Sequential",
        "Smoothed",
        "Rectified",
        Pipeline(2),
        Anytime(turns=2),
        SelfPlay(turns=2, distillation_steps=2),
    ],
)
def test_populations_of_unequal_size_work(schedule, meta_solver):
    model = model_of(
        oracle=small_dqn(episodes=60),
        population="per_seat",
        schedule=schedule,
        meta_solver=meta_solver,
        diversity="PSD",
    )
    iteration = next_iteration(model)
    iteration.additions = [
        (1, model.oracle.member(model.oracle.new_weights(iteration.rng("test")))) for _ in range(3)
    ]
    run = as_run(model, advance(model, 1, iteration.finish()))
    rows, columns = run._state.population.table.shape
    assert rows < columns
    run.export("policy.json", "average")
    assert nash_conv_of_file("policy.json") == pytest.approx(run.nash_conv("average"))


def test_rectified_stops_at_the_episode_budget():
    model = model_of(schedule="Rectified", meta_solver="Uniform", max_episodes=2_000)
    assert advance(model, 3).episodes == 2_000  # One, two, and then two of four responses.


def test_a_pipeline_learner_faces_the_equilibrium_of_everything_below_it():
    model, state = watch(Pipeline(learners=3), learns=True, initializer="Scratch")
    state = advance(model, 2, replace(state, metas=((SIGMA, SIGMA),)))
    assert (len(state.population), len(state.active)) == (6, 2)
    starts, tasks = zip(*model.oracle.turns[3:], strict=True)
    assert [len(task.opponents.members) for task in tasks] == [5, 6, 7]
    assert torch.equal(
        torch.stack([m.weights for m in tasks[2].opponents.members[5:]]), torch.stack(starts[:2])
    )
    for task in tasks:
        opponents = task.opponents
        table = model.game.payoffs([opponents.members] * 2, None)[0]
        assert (table @ opponents.sigma).max() < 1e-7


def test_a_pipeline_fuses_only_when_a_learner_joins_and_over_the_active_ones_too():
    class Counted(NashFusion):
        def fuse(self, context, sigma):
            calls.append((context.iteration, len(context.members)))
            return super().fuse(context, sigma)

    calls = []
    model, state = watch(Pipeline(learners=3), learns=True, initializer=Counted(start=2))
    advance(model, 3, state)
    assert calls == [(2, 7), (3, 8)]


def test_a_pipeline_spends_one_budget_per_iteration_and_per_member():
    model = model_of(schedule=Pipeline(learners=4))
    iteration = next_iteration(model, advance(model, 4))
    model.schedule.run(iteration)
    assert iteration.episodes == 5 * 400
    assert sum(count for count, _ in iteration.responses[0].learner.curve) == 400


def test_pipeline_workers_give_the_same_members():
    serial, parallel = (
        model_of(schedule=Pipeline(2, workers), diversity="PSD") for workers in (1, 2)
    )
    try:
        assert torch.equal(all_weights(advance(serial, 3)), all_weights(advance(parallel, 3)))
    finally:
        parallel.schedule.close()


def test_anytime_opponents_follow_hedge_and_their_average_is_the_meta_strategy():
    model, state = watch(Anytime(rate=0.1, turns=5, exploration=0.2), initializer="Latest")
    meta = advance(model, 1, replace(state, metas=((SIGMA, SIGMA),))).metas[-1][0]
    weights = (0.8 * SIGMA + 0.05) * np.exp(0.1 * np.outer(range(5), PAYOFFS[:, 3]))
    weights /= weights.sum(1, keepdims=True)
    np.testing.assert_allclose(
        [task.opponents.sigma for _, task in model.oracle.turns], weights, atol=1e-5
    )
    np.testing.assert_allclose(meta, [*weights.mean(0), 0], atol=1e-5)


@pytest.mark.parametrize("population", ["shared", "per_seat"])
def test_self_play_adds_the_rivals_average_with_the_rivals_weight(population):
    schedule = SelfPlay(turns=4, distillation_episodes=40, distillation_steps=5)
    model = model_of(schedule=schedule, population=population)
    state, sides = advance(model, 2), 1 if population == "shared" else 2
    assert state.episodes == 2 * sides * (400 + 400 + 40)
    for members, sigma in zip(state.population.members, state.metas[-1], strict=True):
        assert sum(member.temperature > 0 for member in members) == 2
        assert sigma.sum() == pytest.approx(1)
        assert [p > 0 for p in sigma[-2:]] == [member.temperature > 0 for member in members[-2:]]


def test_self_plays_new_member_is_the_time_average_of_the_rival(monkeypatch):
    schedule = SelfPlay(
        turns=10, distillation_episodes=5_000, distillation_steps=500, distillation_rate=0.01
    )
    model = model_of(
        oracle=small_dqn(episodes=2_000, hidden=[32], learning_rate=0.03), schedule=schedule
    )
    faced, improve = [], model.oracle.improve
    monkeypatch.setattr(
        model.oracle, "improve", lambda x, task: faced.append(task.opponents) or improve(x, task)
    )
    distilled = advance(model, 1).population.members[0][-1]
    snapshots = Mixture([opponents.members[-1] for opponents in faced[::2]], np.full(10, 0.1))
    assert all(len(opponents.members) == 1 for opponents in faced[1::2])
    average, last = model.game.mixed_plan(0, snapshots), model.game.plans(snapshots.members[-1])[0]
    error = np.abs(model.game.plans(distilled)[0] - average)[1:].mean()
    assert error < 0.5 * np.abs(last - average)[1:].mean()
