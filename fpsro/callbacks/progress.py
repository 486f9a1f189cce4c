"""Progress: a bar on a terminal or in a notebook, plain lines anywhere else."""

import html
import math
import re
import sys
import time
from collections import deque
from datetime import timedelta
from typing import Any

from lightning import Callback, Trainer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from fpsro.evaluation.matches import Z

_RECENT_ITERATIONS = 20
_REFRESH_SECONDS = 0.5


def duration(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def payoffs_text(row: dict[str, Any]) -> str:
    """Return each seat's payoff and the welfare, of a game that has such columns."""

    def number(key: str) -> str:
        stderr = row.get(f"{key}_stderr")
        return f"{row[key]:.4g}" + ("" if stderr is None else f" +/- {Z * stderr:.2g}")

    seats = [key for key in row if re.fullmatch(r"value_\d+", key) and row[key] is not None]
    welfare = "" if row.get("welfare") is None else f"  welfare {number('welfare')}"
    return f"  payoffs {', '.join(map(number, seats))}{welfare}" if seats else ""


def _baselines(rows: tuple[dict[str, Any], ...]) -> str:
    row: dict[str, Any] = next(
        (r for r in reversed(rows) if r.get("against_baseline_0") is not None), {}
    )
    keys = [key for key in row if key.startswith("against_baseline_") and key[-1].isdecimal()]
    return "".join(
        f"vs baseline {key[17:]} {row[key]:+.3g} +/- {Z * row[f'{key}_stderr']:.2g}  "
        for key in keys
        if row[key] is not None
    )


def _score(rows: tuple[dict[str, Any], ...]) -> str:
    row = rows[-1]
    if row.get("cce_gap") is not None:
        return f"CCE gap {row['cce_gap']:.4g}{payoffs_text(row)}"
    if row.get("exploitability") is not None:
        scores = f"exploitability {row['exploitability']:.4f}  NashConv {row['nash_conv']:.4f}"
        return scores + payoffs_text(row)
    if row.get("approx_exploitability") is not None:
        value, error = row["approx_exploitability"], row["approx_exploitability_stderr"]
        return f"approx_exploitability {value:.3f} +/- {Z * error:.3f}"
    if matched := next((r for r in reversed(rows) if r.get("against_random") is not None), None):
        return "  ".join(
            f"vs {name} {matched[key]:+.2f} +/- {Z * matched[f'{key}_stderr']:.2f}"
            for name, key in (("random", "against_random"), ("earlier", "against_earlier"))
            if matched[key] is not None
        )
    if row.get("response_gain") is not None or not row.get("moves"):
        return f"response gain {row.get('response_gain') or 0:.3f}"
    latest = next((r["exploitability"] for r in reversed(rows) if r["nash_conv"] is not None), None)
    return f"{row['moves']:,} moves" + ("" if latest is None else f"  last scored {latest:.4f}")


class ShowProgress(Callback):
    """Shows the iteration, the exploitability and the time left."""

    _bar: Progress | None = None

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        # Timed from the first iteration's end: that one also pays for imports.
        self._marks: deque[tuple[float, float]] = deque(maxlen=_RECENT_ITERATIONS)
        self._open()

    def _open(self) -> None:
        if sys.stdout.isatty():
            columns = BarColumn(bar_width=None), TextColumn("{task.description}", markup=False)
            console = Console(width=min(Console().width - 3, 110))  # Room for the echo of ^C.
            self._bar = Progress(*columns, console=console, refresh_per_second=2, expand=True)
            self._task = self._bar.add_task("starting", total=1)
            self._bar.start()

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        shares = (reached / limit for limit, reached in pl_module.limits if limit)
        now, done = time.monotonic(), min(max(shares, default=0.0), 1.0)
        self._marks.append((now, done))
        then, done_then = self._marks[0]
        left = (now - then) * (1 - done) / (done - done_then) if done > done_then else math.inf
        if (on_the_clock := pl_module.seconds_left) is not None:
            left = min(left, on_the_clock)
            done = max(done, pl_module.state.seconds / (pl_module.state.seconds + on_the_clock))
        total = f"/{trainer.max_epochs}" if (trainer.max_epochs or 0) > 0 else ""
        line = f"iteration {pl_module.state.iteration}{total}  "
        line += _baselines(pl_module.state.metrics) + _score(pl_module.state.metrics)
        self._show(done, line + (f"  {duration(left)} left" if left < math.inf else ""))

    def _show(self, done: float, line: str) -> None:
        if self._bar is None:
            print(line, flush=True)
        else:
            self._bar.update(self._task, completed=done, description=line)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self._bar is not None:
            self._bar.stop()

    def on_exception(self, trainer: Trainer, pl_module: Any, exception: BaseException) -> None:
        self.on_train_end(trainer, pl_module)


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


class NotebookProgress(ShowProgress):
    """One output that is updated in place. It needs no widgets, and stays in the saved file."""

    _output: Any = None

    def _open(self) -> None:
        self._latest, self._shown_at = (0.0, "starting"), time.monotonic()
        self._output = sys.modules["IPython"].display.display(
            self._data(), raw=True, display_id=True
        )

    def _data(self) -> dict[str, str]:
        done, line = self._latest
        bar = f'<progress value="{done:.4f}"></progress> {html.escape(line)}'
        return {"text/plain": line, "text/html": bar}

    def _show(self, done: float, line: str) -> None:
        self._latest = done, line
        if time.monotonic() - self._shown_at > _REFRESH_SECONDS:
            self._output.update(self._data(), raw=True)
            self._shown_at = time.monotonic()

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self._output is not None:
            self._output.update(self._data(), raw=True)
            self._output = None
