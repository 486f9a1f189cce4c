"""Running the runs of a study that are not finished yet."""

import contextlib
import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path

import torch

from fpsro.errors import FpsroError, one_of
from fpsro.files.atomic import make_folder, write_file
from fpsro.files.checkpoint import CHECKPOINT_FILE
from fpsro.runtime.interruptions import interruptible
from fpsro.runtime.pool import Workers
from fpsro.runtime.processor import usable_cores
from fpsro.studies import folder as layout
from fpsro.studies import sharing
from fpsro.studies.jobs import Job, run_elsewhere, run_here
from fpsro.studies.plan import Study
from fpsro.studies.progress import StudyProgress

_log = logging.getLogger("fpsro")
_POLL_SECONDS = 1.0


def _submit(workers: Workers, job: Job) -> Future[dict[str, bytes]]:
    cpus, gpus = job.arm.cpus, job.arm.gpus
    if workers.shares_files:
        return workers.submit(run_here, job, cpus=cpus, gpus=gpus)
    checkpoint = job.folder / CHECKPOINT_FILE
    files = {CHECKPOINT_FILE: checkpoint.read_bytes()} if checkpoint.exists() else {}
    return workers.submit(run_elsewhere, replace(job, files=files), cpus=cpus, gpus=gpus)


def _collect(job: Job, future: Future[dict[str, bytes]]) -> str | None:
    """Store what a job returned. Return why it failed, if it did."""
    try:
        files = future.result()
        make_folder(job.folder)
        for name in sorted(files, key=lambda name: name == layout.RESULT_FILE):  # The mark last.
            write_file(job.folder / Path(name).name, files[name])
    except Exception as error:
        reason = str(error).strip().split("\n")[0]
        with contextlib.suppress(FpsroError):
            make_folder(job.folder)
            write_file(job.folder / layout.ERROR_FILE, reason + "\n")
        return reason
    (job.folder / layout.ERROR_FILE).unlink(missing_ok=True)
    return None


def _gpus_to_share(study: Study) -> list[str]:
    """Return CUDA's names of this process's GPUs, unless no arm needs one or an arm names one."""
    users = [arm for arm in study.arms if arm.gpus != 0]
    if not users or any(isinstance(arm.config["trainer"]["devices"], list) for arm in users):
        return []
    present = torch.cuda.device_count()
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return (visible.split(",") if visible else list(map(str, range(present))))[:present]


def _is_finished(job: Job) -> bool:
    return (job.folder / layout.RESULT_FILE).exists()


def _work_through(
    due: list[Job], out: Path, workers: Workers, progress: StudyProgress
) -> list[Job]:
    """Do the runs that no other process is doing, and return the rest."""
    waiting = list(due)
    running: dict[Future[dict[str, bytes]], tuple[Job, contextlib.ExitStack]] = {}
    # The workers stop before the claims end.
    with contextlib.ExitStack() as holds, contextlib.closing(workers), progress.bar:
        while True:
            for job in list(waiting):
                if len(running) == workers.size:
                    break
                if (hold := sharing.claim(job, out)) is None:
                    continue
                holds.enter_context(hold)
                waiting = [other for other in waiting if other is not job]
                if _is_finished(job):
                    hold.close()
                    progress.ended(job, None, is_ours=False)
                else:
                    running[_submit(workers, job)] = job, hold
            if not running:
                return waiting
            while not (ended := wait(running, _POLL_SECONDS, FIRST_COMPLETED).done):
                progress.refresh()
            for future in ended:
                job, hold = running.pop(future)
                with hold:
                    progress.ended(job, _collect(job, future))
            progress.refresh()


def run_study(
    study: Study,
    out: Path,
    processes: int | None = None,
    ray_address: str | None = None,
    only: Sequence[str] | None = None,
    report: Callable[[], object] | None = None,
    keep_runs: bool = False,
) -> int:
    """Run or resume every unfinished run, or those of `only` some arms. Return how many failed.

    Several processes may do so at once. The last to end calls `report`.
    """
    for name in only or ():
        one_of("--arms", name, [arm.name for arm in study.arms])
    for note in dict.fromkeys(note for arm in study.arms for note in arm.notes):
        _log.warning(note)
    with interruptible():
        with sharing.turn(out):
            sharing.update_manifest(study, out, keep_runs)
        # Seed by seed, so that a study that is cut short can already be compared in pairs.
        jobs = [
            Job(arm, seed, layout.run_folder(out, arm.name, seed))
            for seed in study.seeds
            for arm in study.arms
            if not only or arm.name in only
        ]
        due = [job for job in jobs if not _is_finished(job)]
        progress = StudyProgress(len(jobs), due)
        if due:
            processes = processes or max(usable_cores() // max(a.cpus for a in study.arms), 1)
            workers = Workers(processes, ray_address, _gpus_to_share(study))
            due = _work_through(due, out, workers, progress)
        if left := sum(not _is_finished(job) for job in due):
            _log.warning(
                f"Other processes are doing {left} of the runs. The last to end writes the report."
            )
        elif report is not None:
            with sharing.turn(out):
                report()
        return progress.failed
