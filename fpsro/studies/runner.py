"""Running the runs of a study that are not finished yet."""

import contextlib
import hashlib
import logging
import os
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from fpsro.errors import FpsroError, one_of
from fpsro.files.atomic import make_folder, replacing, write_text
from fpsro.files.checkpoint import CHECKPOINT_FILE
from fpsro.files.lock import locked
from fpsro.runtime.interruptions import interruptible
from fpsro.runtime.workers import Workers, open_workers
from fpsro.studies import folder as layout
from fpsro.studies.jobs import Job, run_elsewhere, run_here
from fpsro.studies.plan import Arm, Study
from fpsro.studies.progress import StudyProgress

_log = logging.getLogger("fpsro")
_BUDGETS = ("trainer.max_epochs", "model.max_episodes", "model.max_moves")
_POLL_SECONDS = 1.0


def _record(arm: Arm) -> dict[str, Any]:
    """Return what the manifest keeps of an arm: a game from a file is known by its content."""
    if (content := arm.source.content) is None:
        return arm.config
    digest = hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
    game = f"{Path(arm.source.name).name} (SHA-256 {digest[:16]})"
    return arm.config | {"model": arm.config["model"] | {"game": game}}


def _extends(changes: dict[str, tuple[Any, Any]]) -> bool:
    return all(
        key in _BUDGETS and 0 < (old or 0) < (new or 0) for key, (old, new) in changes.items()
    )


def _update_manifest(study: Study, out: Path) -> None:
    """Record the study, unless an arm's runs here were made with other settings."""
    known = layout.read_manifest(out)["arms"] if (out / layout.MANIFEST_FILE).exists() else {}
    reopened = []
    for arm in study.arms:
        folder = out / layout.folder_name(arm.name)
        runs = [
            p.parent
            for name in (CHECKPOINT_FILE, layout.RESULT_FILE)
            for p in folder.glob(f"seed_*/{name}")
        ]
        if runs and arm.name not in known:
            raise FpsroError(
                f"{folder} holds runs that are not this study's. Choose another --out."
            )
        before = known[arm.name] if runs else {"config": {}, "seeds": []}
        if changes := layout.changed_settings(before["config"], _record(arm)):
            listed = "; ".join(f"{key} was {old}, is {new}" for key, (old, new) in changes.items())
            if not _extends(changes) or not all((run / CHECKPOINT_FILE).exists() for run in runs):
                raise FpsroError(
                    f"the settings of arm {arm.name!r} have changed since its runs were made "
                    f"({listed}). Rename the arm, choose another --out, or delete {folder}."
                )
            _log.warning(
                f"The settings of arm {arm.name!r} have changed ({listed}): its runs go on."
            )
            reopened += runs
        known[arm.name] = {
            "config": _record(arm),
            "seeds": sorted({*before["seeds"], *study.seeds}),
        }
    for run in reopened:
        (run / layout.RESULT_FILE).unlink(missing_ok=True)
    latest = {"arms": [arm.name for arm in study.arms], "seeds": study.seeds}
    latest |= {"metric": study.metric, "window": study.window}
    layout.write_record(out / layout.MANIFEST_FILE, {"latest": latest, "arms": known})


def _submit(workers: Workers, job: Job) -> Future[dict[str, bytes]]:
    needs = {"cpus": job.arm.cpus, "gpus": job.arm.gpus}
    if workers.shares_files:
        return workers.submit(run_here, job, **needs)
    checkpoint = job.folder / CHECKPOINT_FILE
    files = {CHECKPOINT_FILE: checkpoint.read_bytes()} if checkpoint.exists() else {}
    return workers.submit(run_elsewhere, replace(job, files=files), **needs)


def _collect(job: Job, future: Future[dict[str, bytes]]) -> str | None:
    """Store what a job returned. Return why it failed, if it did."""
    try:
        files = future.result()
        make_folder(job.folder)
        for name in sorted(files, key=lambda name: name == layout.RESULT_FILE):  # The mark last.
            with replacing(job.folder / Path(name).name) as file:
                file.write(files[name])
    except Exception as error:
        reason = str(error).strip().split("\n")[0]
        with contextlib.suppress(FpsroError):
            make_folder(job.folder)
            write_text(job.folder / layout.ERROR_FILE, reason + "\n")
        return reason
    (job.folder / layout.ERROR_FILE).unlink(missing_ok=True)
    return None


def _default_processes(study: Study) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((cores or 1) // max(arm.cpus for arm in study.arms), 1)


def run_study(
    study: Study,
    out: Path,
    processes: int | None = None,
    ray_address: str | None = None,
    only: Sequence[str] | None = None,
) -> int:
    """Run or resume every unfinished run, or those of `only` some arms. Return how many failed."""
    for name in only or ():
        one_of("--arms", name, [arm.name for arm in study.arms])
    for note in dict.fromkeys(note for arm in study.arms for note in arm.notes):
        _log.warning(note)
    with locked(out), interruptible():
        _update_manifest(study, out)
        # Seed by seed, so that a study that is cut short can already be compared in pairs.
        jobs = [
            Job(arm, seed, layout.run_folder(out, arm.name, seed))
            for seed in study.seeds
            for arm in study.arms
            if not only or arm.name in only
        ]
        due = [job for job in jobs if not (job.folder / layout.RESULT_FILE).exists()]
        with StudyProgress(len(jobs), due) as progress:
            if due:
                workers = open_workers(processes or _default_processes(study), ray_address)
                with contextlib.closing(workers):
                    running = {_submit(workers, job): job for job in due}
                    while running:
                        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                            job = running.pop(future)
                            progress.ended(job, _collect(job, future))
                        progress.refresh()
        return progress.failed
