"""What Lightning's `SLURMEnvironment` plugin asks of a run: to be requeued at a signal."""

import os
import subprocess
from collections.abc import Sequence
from typing import Any

from lightning.pytorch.plugins.environments import SLURMEnvironment


def requeue_signals(plugins: Sequence[Any]) -> list[int]:
    return [
        plugin.requeue_signal
        for plugin in plugins
        if isinstance(plugin, SLURMEnvironment) and plugin.auto_requeue and plugin.requeue_signal
    ]


def requeue() -> str:
    """Put this job back in the queue, and return a line about it, if there is a job."""
    if not (job := os.environ.get("SLURM_JOB_ID")):  # Each task of an array has its own.
        return ""
    try:
        subprocess.run(["scontrol", "requeue", job], check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        return f"\nJob {job} could not be requeued: {error}"
    return f"\nJob {job} is requeued."
