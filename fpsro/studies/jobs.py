"""One run of a study, as a worker does it."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from fpsro.callbacks.diagnostics import softmax_scores
from fpsro.callbacks.scores import unhurried
from fpsro.files.checkpoint import CHECKPOINT_FILE
from fpsro.fitting.launch import fit
from fpsro.fitting.request import parse
from fpsro.oracles.network_oracle import NetworkOracle
from fpsro.runtime.processor import configured_processor
from fpsro.studies.folder import RESULT_FILE, write_record
from fpsro.studies.plan import Arm


@dataclass(frozen=True)
class Job:
    """
    Attributes:
        folder: The run's folder, as the driver names it.
        files: For a worker that cannot see that folder, what to resume from.
    """

    arm: Arm
    seed: int
    folder: Path
    files: dict[str, bytes] = field(default_factory=dict)


@contextmanager
def _collected_notes() -> Iterator[list[str]]:
    """Keep a run's notes for the driver, which shows them with the run's name."""
    notes: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        notes.append(record.getMessage())
        return False

    logging.getLogger("fpsro").addFilter(keep)
    try:
        yield notes
    finally:
        logging.getLogger("fpsro").removeFilter(keep)


def run_in(job: Job, folder: Path) -> None:
    """Train or resume in a folder, then score the run. Its result file marks it as finished."""
    arguments = [f"--seed_everything={job.seed}", f"--trainer.default_root_dir={folder}"]
    if (folder / CHECKPOINT_FILE).exists():
        arguments.append(f"--ckpt_path={folder / CHECKPOINT_FILE}")
    request = parse(arguments, job.arm.config)
    request.source = replace(job.arm.source, revision=request.source.revision)
    request.folder, request.shown_folder = folder, job.folder
    # Not whatever OMP_NUM_THREADS says here.
    threads = request.cli.config.model.threads = job.arm.config["model"]["threads"] or 1
    if job.arm.gpus == 0 and job.arm.config["trainer"]["accelerator"] == "auto":
        request.accelerator = "cpu"  # No GPU was reserved for it.
    with _collected_notes() as notes, unhurried():
        model, _ = fit(request, quiet=True)
    final = dict(model.state.metrics[-1])
    if model.game.is_bilinear and isinstance(model.oracle, NetworkOracle):
        with configured_processor(threads):
            final |= softmax_scores(model.state)
    notes = [note for note in notes if note not in model.game.notes]
    result = {"arm": job.arm.name, "seed": job.seed, "final": final, "notes": notes}
    write_record(folder / RESULT_FILE, result)


def run_here(job: Job) -> dict[str, bytes]:
    run_in(job, job.folder)
    return {}


def run_elsewhere(job: Job) -> dict[str, bytes]:
    """Run in a folder of this worker's own, and return its files."""
    with tempfile.TemporaryDirectory(prefix="fpsro-") as name:
        folder = Path(name)
        for file, content in job.files.items():
            (folder / file).write_bytes(content)
        run_in(job, folder)
        files = (path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
        return {path.name: path.read_bytes() for path in files}
