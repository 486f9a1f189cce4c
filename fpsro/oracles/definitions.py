"""Whether a learner's update in torch is still the one that its twin in C++ was held to.

So an edit to a loss changes training on every device, at the cost of the twin's speed.
"""

import functools
import hashlib
import inspect
import logging
import sys
from collections.abc import Callable, Sequence
from typing import Any

from fpsro.oracles import critic, losses, rounds

# After an edit that leaves the tests of the twins passing, enter the digest that the note gives.
_HELD_TO = {
    "DQN": "35b0dc62da54",
    "Rainbow": "a9c6358ba326",
    "PPO": "f5cfbc8e05e7",
    "NFSP": "5f130c3eae69",
}


def are_unedited(learner: type, hooks: Sequence[str]) -> bool:
    functions = [getattr(learner, name) for name in hooks]
    for module in losses, critic, rounds, sys.modules[learner.__module__]:
        own = (f for f in vars(module).values() if inspect.isfunction(f))
        functions += [f for f in own if f.__module__ == module.__name__ or module is losses]
    return _matches(learner.__name__, *functions)


@functools.cache
def _matches(name: str, *functions: Callable[..., Any]) -> bool:
    try:
        text = "".join(map(inspect.getsource, functions))
    except (OSError, TypeError):  # Replaced from a prompt.
        text = ""
    if (digest := hashlib.sha256(text.encode()).hexdigest()[:12]) != _HELD_TO[name]:
        logging.getLogger("fpsro").warning(
            f"{name}'s update has been edited (digest {digest}), so it runs in torch, and slower."
        )
    return digest == _HELD_TO[name]
