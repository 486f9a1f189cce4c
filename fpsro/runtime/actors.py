"""Copies of one object, each in a process of its own that lasts until it is closed."""

import contextlib
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import IO, Any

from fpsro.errors import FpsroError, RunFailure
from fpsro.runtime import user_modules
from fpsro.runtime.workers import open_workers

_log = logging.getLogger("fpsro")
_GRACE_SECONDS = 5
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_PROGRAM = "import sys; sys.path[:] = sys.argv[1:]; from fpsro.runtime.actors import serve; serve()"
_Reply = tuple[Any, FpsroError | None]


class ActorLost(Exception):
    """An actor died during a call. A new one, which remembers nothing, has its place."""


class _Host:
    """Holds the object, where it lives."""

    def __init__(self, modules: dict[str, bytes | None], pickled: bytes) -> None:
        self._modules, self._pickled = modules, pickled
        self._object: Any = None

    def call(self, method: str, *args: Any) -> _Reply:
        try:
            if self._object is None:
                user_modules.unpack(self._modules)
                self._object = pickle.loads(self._pickled)
            return getattr(self._object, method)(*args), None
        except FpsroError as error:
            return None, error
        except Exception as error:
            return None, RunFailure(f"a worker raised {error!r}")


class Actors(ABC):
    """The object needs a method `close`. Its functions may be lambdas, if cloudpickle is there."""

    def __init__(self, prototype: object, size: int) -> None:
        dumps = pickle.dumps
        with contextlib.suppress(ImportError):
            from cloudpickle import dumps  # type: ignore[no-redef]
        try:
            self._setup = user_modules.packed(), dumps(prototype)
        except Exception as error:
            raise FpsroError(
                f"the game cannot be sent to workers: {error}. Define what makes it at the top "
                "level of a module."
            ) from None
        self.size, self._handles = size, [self._start() for _ in range(size)]

    def call(self, method: str, arguments: Mapping[int, Sequence[Any]]) -> list[Any]:
        """Call a method on some actors at once, by their numbers, and return their answers."""
        sent = {i: self._send(self._handles[i], (method, *own)) for i, own in arguments.items()}
        replies = {index: self._receive(ticket) for index, ticket in sent.items()}
        lost = [index for index, reply in replies.items() if reply is None]
        for index in lost:
            self._kill(self._handles[index])
            self._handles[index] = self._start()
        for _, error in filter(None, replies.values()):
            if error is not None:
                raise error
        if lost:
            raise ActorLost
        return [result for result, _ in filter(None, replies.values())]

    @abstractmethod
    def _start(self) -> Any: ...

    @abstractmethod
    def _send(self, handle: Any, message: tuple[Any, ...]) -> Any: ...

    @abstractmethod
    def _receive(self, ticket: Any) -> _Reply | None:
        """Return None if the actor has died."""

    @abstractmethod
    def _kill(self, handle: Any) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


def open_actors(prototype: object, size: int | None, ray_address: str | None) -> Actors:
    """Without a size, a cluster gets one actor for each of its processors."""
    if ray_address is None:
        return _Local(prototype, size or 1)
    return _Ray(prototype, size, ray_address)


def _write(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def serve() -> None:
    """The program of a local actor. It ends when its input does, and so with its driver."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What an environment prints must not land among the replies.
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(requests))
        inbox.put(None)
        time.sleep(_GRACE_SECONDS)
        os._exit(1)  # The call that is running has hung.

    threading.Thread(target=listen, daemon=True).start()
    if (setup := inbox.get()) is not None:
        host = _Host(*setup)
        with contextlib.suppress(BrokenPipeError):
            while (message := inbox.get()) is not None:
                _write(replies, host.call(*message))
        host.call("close")
    sys.stdout.flush()
    os._exit(0)


class _Local(Actors):
    """Not `multiprocessing`, whose processes would run the user's script again."""

    def _start(self) -> Any:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,  # Ctrl-C reaches the driver alone, which then closes us.
        )
        return self._send(process, self._setup)

    def _send(self, handle: Any, message: tuple[Any, ...]) -> Any:
        with contextlib.suppress(OSError):  # Reading will show that it has died.
            _write(handle.stdin, message)
        return handle

    def _receive(self, ticket: Any) -> _Reply | None:
        try:
            return pickle.load(ticket.stdout)
        except (EOFError, pickle.UnpicklingError):
            return None

    def _hang_up(self, process: Any) -> None:
        for pipe in (process.stdin, process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()

    def _kill(self, handle: Any) -> None:
        self._hang_up(handle)
        if hasattr(os, "killpg") and handle.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(handle.pid, signal.SIGKILL)  # With the programs that it has started.
        handle.kill()
        handle.wait()

    def close(self) -> None:
        deadline = time.monotonic() + _GRACE_SECONDS
        for process in self._handles:
            self._hang_up(process)
        while self._handles:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._handles[-1].wait(max(deadline - time.monotonic(), 0))
            self._kill(self._handles.pop())


class _Ray(Actors):
    def __init__(self, prototype: object, size: int | None, address: str) -> None:
        self._cluster = open_workers(1, address)  # It connects, and disconnects when closed.
        import ray

        self._ray, self._class = ray, ray.remote(num_cpus=1)(_Host)
        processors = int(ray.cluster_resources().get("CPU", 0))
        if (size := size or max(processors, 1)) > processors:
            # Not an error: an autoscaler may add them.
            _log.warning(f"The cluster has {processors} CPUs for {size} workers. Waiting for more.")
        try:
            super().__init__(prototype, size)
        except BaseException:
            self._cluster.close()
            raise

    def _start(self) -> Any:
        return self._class.remote(*self._setup)

    def _send(self, handle: Any, message: tuple[Any, ...]) -> Any:
        return handle.call.remote(*message)

    def _receive(self, ticket: Any) -> _Reply | None:
        try:
            return self._ray.get(ticket)
        except self._ray.exceptions.RayError:
            return None

    def _kill(self, handle: Any) -> None:
        self._ray.kill(handle)

    def close(self) -> None:
        closing = [self._send(handle, ("close",)) for handle in self._handles]
        self._ray.wait(closing, num_returns=len(closing), timeout=_GRACE_SECONDS)
        while self._handles:
            self._kill(self._handles.pop())
        self._cluster.close()
