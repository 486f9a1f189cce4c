"""One run on several processes: who starts them, and Lightning's strategy for them."""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from lightning.pytorch.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from lightning.pytorch.strategies import DDPStrategy
from torch import distributed

from fpsro.errors import FpsroError, count
from fpsro.runtime import user_modules

_CHILD = "FPSRO_STARTED_BY_RANK"
_GRACE_SECONDS = 20
_PATIENCE = timedelta(hours=12)  # The others wait while rank 0 scores, or imitates a bot.


class Strategy(DDPStrategy):
    def barrier(self, *args: Any, **kwargs: Any) -> None:
        """Rank 0 saves and restores alone, also after the others have died."""


class _Local(LightningEnvironment):
    """A node whose first process starts the others itself, from the run's whole configuration."""

    @property
    def creates_processes_externally(self) -> bool:
        return True


def devices_of(options: dict[str, Any]) -> int:
    if isinstance(devices := options["devices"], list):
        return len(devices)
    text = str(devices).replace("auto", "1")
    if "," in text:
        return len([part for part in text.split(",") if part])
    return count("trainer.devices", int(text) if text.isdecimal() else devices, high=4_096)


def world_size(options: dict[str, Any]) -> int:
    return devices_of(options) * count("trainer.num_nodes", options["num_nodes"], high=10**5)


def environment_for(options: dict[str, Any], plugins: list[Any]) -> ClusterEnvironment:
    """Under SLURM, tasks are ranks only if several are asked for: else each is a run of its own."""
    if given := [plugin for plugin in plugins if isinstance(plugin, ClusterEnvironment)]:
        return given[0]
    if world_size(options) == 1:
        return LightningEnvironment()
    if _CHILD not in os.environ:
        if TorchElasticEnvironment.detect():
            return TorchElasticEnvironment()
        if (
            SLURMEnvironment.detect()
            and int(os.environ.get("SLURM_STEP_NUM_TASKS") or os.environ["SLURM_NTASKS"]) > 1
        ):
            return SLURMEnvironment(auto_requeue=False)
    if options["num_nodes"] > 1 and not {"MASTER_ADDR", "MASTER_PORT", "NODE_RANK"} <= set(
        os.environ
    ):
        raise FpsroError(
            "trainer.num_nodes needs the same command on every node: start it with srun or "
            "torchrun, or set MASTER_ADDR, MASTER_PORT and NODE_RANK."
        )
    return _Local()


def is_leader(options: dict[str, Any], environment: ClusterEnvironment) -> bool:
    """Whether this is rank 0, which alone scores and writes."""
    return world_size(options) == 1 or environment.node_rank() == environment.local_rank() == 0


def strategy_for(options: dict[str, Any]) -> Any:
    return Strategy(timeout=_PATIENCE) if world_size(options) > 1 else "auto"


def _end_with_parent() -> None:
    os.read(0, 1)  # It returns when the parent's end of the pipe closes.
    os._exit(1)


def _end_with_child(child: subprocess.Popen[bytes], is_over: threading.Event) -> None:
    """A rank that dies before all have met would be waited for, in code that no signal stops."""
    if child.wait() != 0:
        time.sleep(_GRACE_SECONDS)
        if not is_over.is_set() and not distributed.is_initialized():
            print("error: another of the run's processes could not start.", file=sys.stderr)
            os._exit(1)


@contextlib.contextmanager
def started(
    options: dict[str, Any], environment: ClusterEnvironment, config: str
) -> Iterator[None]:
    """Run this node's other ranks, unless a scheduler does. None outlives the block."""
    if world_size(options) == 1:
        yield
        return
    before, children, is_over = dict(os.environ), list[subprocess.Popen[bytes]](), threading.Event()
    with tempfile.TemporaryDirectory(prefix="fpsro-") as folder:
        try:
            if _CHILD in os.environ:
                threading.Thread(target=_end_with_parent, daemon=True).start()
            elif isinstance(environment, _Local):
                if options["num_nodes"] == 1 and sys.platform == "linux":
                    os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
                (path := Path(folder) / "config.yaml").write_text(config, "utf-8")
                imports = (f"--import={module}" for module in user_modules.imported())
                command = [sys.executable, "-m", "fpsro", "fit", f"--config={path}", *imports]
                shared = {_CHILD: "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
                shared |= {"MASTER_PORT": str(environment.main_port)}
                for rank in range(1, devices_of(options)):
                    # In a session of their own, they leave Ctrl-C to rank 0, which then ends them.
                    own = os.environ | shared | {"LOCAL_RANK": str(rank)}
                    child = subprocess.Popen(
                        command, env=own, stdin=subprocess.PIPE, start_new_session=True
                    )
                    children.append(child)
                    threading.Thread(
                        target=_end_with_child, args=(child, is_over), daemon=True
                    ).start()
            yield
        finally:
            is_over.set()
            for child in children:
                child.kill()
                child.communicate()
            if distributed.is_initialized():
                distributed.destroy_process_group()
            os.environ.clear()
            os.environ.update(before)
