"""Ctrl-C and SIGTERM, as one exception that stops work at once."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_received: list[int] = []


class Interrupted(BaseException):
    """Not a KeyboardInterrupt, which Lightning would turn into a silent exit."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.exit_status = 128 + number
        self.message = f"Stopped by {'Ctrl-C' if number == signal.SIGINT else 'SIGTERM'}."


def _interrupt(number: int, frame: FrameType | None) -> None:
    _received.append(number)
    if len(_received) == 1:  # A second signal must not break the checkpoint that the first began.
        raise Interrupted(number)


def raise_if_interrupted() -> None:
    """Raise again what a library may have swallowed."""
    if _received:
        raise Interrupted(_received[0])


@contextmanager
def interruptible() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {number: signal.signal(number, _interrupt) for number in _SIGNALS}
    try:
        yield
    finally:
        _received.clear()
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
