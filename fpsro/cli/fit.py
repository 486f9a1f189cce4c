"""`fpsro fit`, and its closing summary."""

import argparse
import shlex
from pathlib import Path

from fpsro.callbacks.progress import duration
from fpsro.files.text import printable
from fpsro.fitting.folder import command, resume_command
from fpsro.fitting.launch import fit
from fpsro.fitting.request import parse
from fpsro.games import ExactGame, SequentialGame
from fpsro.training.psro import PSRO

_PREFIXES = {"meta": "", "average": "average_", "best": "best_"}


def _scores(model: PSRO) -> tuple[list[str], str]:
    """Return the lines that score each solution, and the strongest one's name."""
    row = model.state.metrics[-1]
    kind = "" if isinstance(model.game, ExactGame) else "approx_"
    scores = {name: row.get(f"{prefix}{kind}exploitability") for name, prefix in _PREFIXES.items()}
    taken = {name: score for name, score in scores.items() if score is not None}
    if not taken:
        return [], "meta"
    lines = [f"  {'solution':<10}{kind + 'exploitability':<24}{kind}nash_conv"]
    for name, score in taken.items():
        error = f" +/- {row[f'{_PREFIXES[name]}approx_exploitability_stderr']:.3f}" if kind else ""
        remark = "  (model-based)" * (name == "best")
        lines.append(f"  {name:<10}{f'{score:.4f}{error}':<24}{2 * score:.4f}{remark}")
    strongest = min(taken, key=lambda name: round(taken[name], 9))
    verdict = "has the lowest bound, which may be loose" if kind else "is the strongest"
    return [*lines, f"The solution '{strongest}' {verdict}."], strongest


def summary(model: PSRO, folder: Path) -> str:
    if not model.state.metrics:
        return f"No iteration was run. The files are in {folder}."
    row, is_exact = model.state.metrics[-1], isinstance(model.game, ExactGame)
    lines, strongest = _scores(model)
    chosen = ("--solution", strongest)
    commands = [command("evaluate", folder, *chosen, *(() if is_exact else ("--approximate",)))]
    if is_exact:
        commands.append(command("export", folder, folder / "policy.json", *chosen))
    if isinstance(model.game, SequentialGame):
        commands.append(command("play", folder, *chosen))
    more = f" --model.max_episodes {2 * row['episodes']}" if model.max_episodes else ""
    commands += [
        command("report", folder),
        f"tensorboard --logdir {shlex.quote(str(folder))}",
        f"{resume_command(folder)} --trainer.max_epochs {2 * row['iteration']}{more}",
    ]
    episodes = f" and {row['episodes']:,} episodes" * (row["episodes"] > 0)
    lines = [
        f"Finished {row['iteration']} iterations{episodes} in {duration(row['seconds'])}.",
        *lines,
        f"The files are in {folder}. Next:",
        *(f"  {line}" for line in commands),
    ]
    return "\n".join(map(printable, lines))


def main(options: argparse.Namespace) -> None:
    print(summary(*fit(parse(options.rest))))
