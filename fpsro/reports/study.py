"""The report of a study."""

import csv
import io
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fpsro.files.atomic import make_folder, write_file
from fpsro.files.outputs import check_output
from fpsro.files.text import printable, spreadsheet_text
from fpsro.parts import flattened
from fpsro.reports import latex
from fpsro.reports import study_figures as figures
from fpsro.reports.page import Plate, Table, cell, check_page, write_page
from fpsro.studies.presentation import AXES
from fpsro.studies.results import Interval, StudyResult

_MEASURES = "exploitability", "nash_conv"
_SCORES = {
    "": "{own}",
    "meta_": "meta",
    "fused_": "fused",
    "average_": "average",
    "best_": "best (model-based)",
    "softmax_": "meta, scored as a softmax",
    "approx_": "{own}, lower bound",
    "average_approx_": "average, lower bound",
}
_SUMMARY = "arm,metric,seeds,mean,low,high,paired_seeds,difference,difference_low,difference_high"
_RUNS = "arm,seed,iteration,episodes,seconds"
_MARKS = {"summary.csv": _SUMMARY, "runs.csv": _RUNS, "summary.tex": latex.MARK}


def check_study_outputs(out: Path) -> None:
    check_page(out, "fpsro study", ["final", *(f"curves_{name}" for name in AXES)])
    for name, mark in _MARKS.items():
        check_output(out / name, mark.encode())


def _metrics(study: StudyResult) -> list[str]:
    names = [prefix + measure for prefix in _SCORES for measure in _MEASURES]
    taken = [name for name in names if any(arm.finals(name) for arm in study.arms)]
    return list(dict.fromkeys([study.metric, *taken]))


def _span(interval: Interval | None) -> str | None:
    if interval is None or interval.low is None:
        return None
    return f"{cell(interval.low)} to {cell(interval.high)}"


def _with_error(interval: Interval | None) -> str | None:
    if interval is None or interval.high is None:
        return cell(interval.mean) if interval else None
    return f"{cell(interval.mean)} ± {interval.high - interval.mean:.2g}"


def comparison(study: StudyResult) -> Table:
    rows: list[list[Any]] = []
    for arm in study.arms:
        final, gap = study.final(arm), study.difference(arm)
        seeds = f"{len(arm.runs)} of {len(arm.runs) + len(arm.missing)}"
        values = final and final.mean, _span(final), gap and gap.mean, _span(gap)
        rows.append([arm.name, seeds, *values, gap and gap.verdict])
    for name, reference in study.references.items():
        rows.append([name, "reference", reference[-1]["value"], *[None] * 4])
    final_is = "its last iteration's"
    if study.window > 1:
        final_is = f"the mean of its last {study.window} iterations"
    caption = (
        f"Means over seeds, with 95% intervals (Student's t). A run's value is {final_is}. "
        "A difference is from the first arm, paired by seed, and not corrected for the "
        "number of arms."
    )
    if "approx_" in study.metric:
        caption += " These are lower bounds, so the arm with the least need not be the strongest."
    columns = ["arm", "seeds", study.metric, "interval", "difference", "interval", "verdict"]
    return Table("Final values", columns, rows, caption)


def _solutions_table(study: StudyResult) -> Table:
    rows = []
    for arm in study.arms:
        own = flattened(arm.config).get("model.solution") or "meta"
        for prefix, name in _SCORES.items():
            scores = [_with_error(study.final(arm, prefix + measure)) for measure in _MEASURES]
            if scores[0] and prefix != f"{own}_":
                rows.append([arm.name, name.format(own=own), *scores])
    caption = "± is the half-width of the 95% interval. A lower bound is approximate, not exact."
    return Table("Every solution", ("arm", "solution", *_MEASURES), rows, caption)


def _settings_table(study: StudyResult) -> Table:
    settings, rows = [flattened(arm.config) for arm in study.arms], []
    keys = dict.fromkeys(key for own in settings for key in own)
    differing = [
        key for key in keys if any(own.get(key) != settings[0].get(key) for own in settings)
    ]
    for arm, own in zip(study.arms, settings, strict=True):
        listed = (f"{key} = {own[key]}" for key in differing if own.get(key) is not None)
        rows.append([arm.name, ", ".join(listed)])
    shared = [k for k in keys if k not in differing and k.startswith(("model.", "trainer.max_e"))]
    rows.append(["(every arm)", ", ".join(f"{key} = {settings[0].get(key)}" for key in shared)])
    return Table("Settings", ("arm", "keys"), rows)


def _write_csv(path: Path, rows: list[list[Any]]) -> None:
    text = io.StringIO()
    cells = [
        [spreadsheet_text(printable(c)) if isinstance(c, str) else c for c in row] for row in rows
    ]
    csv.writer(text, lineterminator="\n").writerows(cells)
    # Without the mark, a spreadsheet garbles accents; with it, some programs garble the header.
    write_file(path, "\ufeff" * (not text.getvalue().isascii()) + text.getvalue())


def _write_tables(study: StudyResult, out: Path) -> None:
    metrics = _metrics(study)
    summary: list[list[Any]] = [_SUMMARY.split(",")]
    runs: list[list[Any]] = [[*_RUNS.split(","), *metrics, "moves"]]
    for arm in study.arms:
        for metric in metrics:
            intervals = study.final(arm, metric), study.difference(arm, metric)
            values = [v for i in intervals for v in (asdict(i).values() if i else [None] * 4)]
            summary.append([arm.name, metric, *values])
        for seed, run in arm.runs.items():
            values = [run.final_value(metric, study.window) for metric in metrics]
            spent = map(run.final.get, runs[0][2:5])
            runs.append([arm.name, seed, *spent, *values, run.final.get("moves")])
    _write_csv(out / "summary.csv", summary)
    _write_csv(out / "runs.csv", runs)
    write_file(out / "summary.tex", latex.summary(study, comparison(study).caption))


def _as_data(study: StudyResult) -> dict[str, Any]:
    arms, metrics = {}, _metrics(study)
    for arm in study.arms:
        finals, gap = {m: study.final(arm, m) for m in metrics}, study.difference(arm)
        arms[arm.name] = {
            "final": {metric: final and asdict(final) for metric, final in finals.items()},
            "difference": gap and asdict(gap) | {"verdict": gap.verdict},
            "by_seed": study.finals(arm),
            "missing": arm.missing,
        }
    references = {name: rows[-1]["value"] for name, rows in study.references.items()}
    data = {"metric": study.metric, "window": study.window, "baseline": study.arms[0].name}
    return data | {"arms": arms, "references": references}


def write_study_report(study: StudyResult, title: str, out: Path) -> dict[str, Any]:
    """Write the page, the tables and the figures; return the numbers."""
    check_study_outputs(out)
    make_folder(out)
    _write_tables(study, out)
    tables, plates = [comparison(study)], {}
    missing = [
        [arm.name, ", ".join(str(seed) for seed in arm.missing if arm.missing[seed] == why), why]
        for arm in study.arms
        for why in dict.fromkeys(arm.missing.values())
    ]
    if missing:
        tables.append(Table("Runs that are left out", ("arm", "seeds", "status"), missing))
    if any(arm.finals(study.metric) for arm in study.arms):
        caption = "Each dot is a seed; a bar the 95% interval of the mean. Differences are paired."
        plates["final"] = Plate("Final values and differences", caption, figures.finals(study))
    for name, axis in AXES.items():
        if figure := figures.curves(study, axis):
            caption = "The mean over seeds, in its 95% band."
            plates[f"curves_{name}"] = Plate(f"Against {name}", caption, figure)
    appendix = [_solutions_table(study), _settings_table(study)]
    page = write_page(out, f"fpsro study: {title}", tables, plates, appendix)
    return _as_data(study) | {
        "figures": list(plates),
        "latex": str(out / "summary.tex"),
        "report": str(page),
    }
