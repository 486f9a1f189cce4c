"""`fpsro fit`, and its closing summary."""

import argparse
import gc
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from fpsro.callbacks.progress import duration, payoffs_text
from fpsro.config.checks import check_ranks
from fpsro.errors import FpsroError
from fpsro.evaluation.matches import Z
from fpsro.evaluation.solutions import SOLUTIONS
from fpsro.files.text import printable
from fpsro.fitting.folder import command, resume_command, shell_word
from fpsro.fitting.launch import fit
from fpsro.fitting.request import parse
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.runtime.processor import usable_cores
from fpsro.training.clock import seconds_of
from fpsro.training.psro import PSRO

_WORTH_MORE_CORES = 45  # Seconds.


def _scores(model: PSRO) -> tuple[list[str], str]:
    """Return the lines that score each solution, and the strongest one's name."""
    row = model.state.metrics[-1]
    kind = "" if row.get("exploitability") is not None else "approx_"
    prefixes = {name: f"{name}_" * (name != model.solution) + kind for name in SOLUTIONS}
    scores = {name: row.get(f"{prefix}exploitability") for name, prefix in prefixes.items()}
    taken = {name: score for name, score in scores.items() if score is not None}
    remark = model.state.closing.get("bound")
    if not taken and remark:
        return [f"Exploitability: not measured. {remark}"], model.solution
    if not taken:
        is_late = model.game.scorer and model.scoring.exact_interval is None
        late = "Exploitability: not measured, as it takes longer than so short a run's scores may."
        return [late] if is_late else [], model.solution
    lines = [f"  {'solution':<10}{kind + 'exploitability':<24}{kind}nash_conv"]
    for name, score in taken.items():
        error = f" +/- {Z * row[f'{prefixes[name]}exploitability_stderr']:.3f}" if kind else ""
        basis = "  (model-based)" if name == "best" else ""
        lines.append(
            f"  {name:<10}{f'{score:.4f}{error}':<24}{model.game.seats * score:.4f}{basis}"
        )
    if row.get("cce_gap") is not None:
        return [f"  cce_gap {row['cce_gap']:.4g}; that is exact."], model.solution
    if kind:  # A bound may be loose, so it chooses no solution.
        advice = f"{remark or ''} Do not compare runs by their bounds: match them."
        return [*lines, f"That is a lower bound. {advice.strip()}"], model.solution
    strongest = min(taken, key=lambda name: round(taken[name], 9))
    # One network is easier to ship than a mixture, and a run against opponents has another aim.
    is_close = taken[strongest] > 0.95 * taken.get(model.solution, float("inf"))
    if model.solution == "fused" and (is_close or model.opponents):
        return [*lines, "That is exact."], model.solution
    verdict = (
        "That is exact." if len(taken) == 1 else f"The solution '{strongest}' is the strongest."
    )
    return [*lines, verdict], strongest


def _baselines(model: PSRO) -> list[str]:
    row, lines = model.state.metrics[-1], []
    for index, name in enumerate(model.baselines):
        if (gain := row.get(key := f"against_baseline_{index}")) is None:
            continue
        margin = Z * row[f"{key}_stderr"]
        verdict = (
            "beats" if gain > margin else "loses to" if gain < -margin else "cannot be told from"
        )
        games = f"in {row['progress_episodes']:,} games" if margin else "exactly"
        remark = ", which it trained against" * (name in model.opponents)
        lines.append(f"It {verdict} {name}{remark}: {gain:+.3f} +/- {margin:.3f} a game, {games}.")
    return lines


def _strength(model: PSRO) -> list[str]:
    """Return what is known of a solution that has no exact score, and what is not."""
    row = model.state.metrics[-1]
    if row.get("against_earlier") is None:
        return []

    def payoff(key: str) -> str:
        return f"{row[key]:+.3f} +/- {Z * row[f'{key}_stderr']:.3f}"

    measure = (
        "Mean payoff of" if model.game.is_zero_sum else "Gain from taking a rival's place, for"
    )
    gain, margin = row["against_earlier"], Z * row["against_earlier_stderr"]
    trend = "These games are too few to tell whether the second half of the run gained."
    if abs(gain) > margin:
        trend = "It beats its earlier self." if gain > 0 else "It loses to its earlier self."
    return [
        f"{measure} '{model.solution}' in {row['progress_episodes']:,} games each, with the same "
        "deals in every seat, and 95% intervals:",
        f"  against a random player   {payoff('against_random')}  "
        f"(won {row['wins_against_random']:.1%})",
        f"  {'against iteration ' + str(row['iteration'] // 2):<26}{payoff('against_earlier')}",
        trend,
        "Not known: how much the best possible opponent would win. This game has no exact score.",
    ]


def _kept(model: PSRO) -> list[str]:
    if (kept := model.state.closing.get("kept", {}).get(model.solution)) is None:
        return []
    which = f"that of iteration {kept}" if kept else "the start itself"
    return [f"The run ended weaker than its start, so its solution is {which}."]


def _more_cores(model: PSRO) -> list[str]:
    cores = usable_cores()
    is_alone = model.trainer.world_size == 1 and model.device.type == "cpu" and not model.workers
    has_trained = "iteration" in vars(model)
    if not (is_alone and has_trained) or cores == 1 or model.state.seconds < _WORTH_MORE_CORES:
        return []
    try:
        check_ranks(model.config, cores)
    except FpsroError:
        return []
    return [
        f"This run used one core of {cores}. --trainer.devices {cores} would train on them all."
    ]


def _going_on(model: PSRO) -> str:
    """Return the options that make a run twice as long."""
    row, limit = model.state.metrics[-1], model.trainer.max_epochs or -1
    if seconds := seconds_of(model.trainer):
        minutes, seconds = divmod(2 * int(seconds), 60)
        more = f" --model.max_moves {2 * model.max_moves}" if model.max_moves else ""
        return f" --trainer.max_time 00:{minutes // 60:02}:{minutes % 60:02}:{seconds:02}{more}"
    if model.max_moves and limit < 0 and not model.max_episodes:
        return f" --model.max_moves {2 * row['moves']}"
    more = f" --trainer.max_epochs {2 * row['iteration']}"
    return more + f" --model.max_episodes {2 * row['episodes']}" * bool(model.max_episodes)


def summary(model: PSRO, folder: Path) -> str:
    if not model.state.metrics:
        return f"No iteration was run. The files are in {folder}."
    row = model.state.metrics[-1]
    lines, strongest = _scores(model)
    chosen = ("--solution", strongest)
    commands = [command("evaluate", folder, *chosen, *["--approximate"] * (not model.game.scorer))]
    if isinstance(model.oracle, NetworkOracle):
        commands.append(command("export", folder, folder / "policy.onnx", *chosen))
    if model.game.plain.has_exact_payoffs and (strongest != "fused" or len(commands) == 1):
        commands.append(command("export", folder, folder / "policy.json", *chosen))
    if model.game.has_episodes:
        commands.append(command("play", folder, *chosen))
    commands += [
        command("report", folder),
        f"tensorboard --logdir {shell_word(str(folder))}",
    ]
    if model._is_solved:
        lines.append("No seat has a new best response, so further iterations would change nothing.")
    else:
        commands.append(f"{resume_command(folder)}{_going_on(model)}")
    episodes = f" and {row['episodes']:,} episodes" * (row["episodes"] > 0)
    episodes += f" ({row.get('moves') or 0:,} moves)" * bool(
        model.max_moves or seconds_of(model.trainer)
    )
    closing = model.state.closing.get("closing_seconds", 0)
    scored = f", and scored them in {duration(closing)}" if closing >= 1 else ""
    lines = [
        f"Finished {row['iteration']} iterations{episodes} in {duration(row['seconds'])}{scored}.",
        *_kept(model),
        *_baselines(model),
        *lines,
        *[f"With itself in every seat:{text}" for text in [payoffs_text(row)] if text],
        *_strength(model),
        *_more_cores(model),
        f"The files are in {folder}. Next:",
        *(f"  {line}" for line in commands),
    ]
    return "\n".join(map(printable, lines))


def main(options: argparse.Namespace) -> None:
    request = parse(options.rest)
    if "--print_config" in options.rest:
        request.build(may_time=False)
        return print(request.cli.parser.dump(request.cli.config, skip_unset=False), end="")
    if request.cli.config.trainer.fast_dev_run:
        with TemporaryDirectory() as folder:
            model, _ = fit(replace(request, folder=Path(folder)))
        return print(f"Ran {model.state.iteration} iterations as a trial, and kept nothing.")
    gc.freeze()  # Else each full collection walks the libraries' objects, for a tenth of a run.
    try:
        print(summary(*fit(request)))
    finally:
        gc.unfreeze()
