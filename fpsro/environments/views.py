"""What a person sees of an environment."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fpsro.environments.batches import Copies
from fpsro.environments.seats import Seat
from fpsro.environments.turns import Turns
from fpsro.errors import FpsroError

_TEXT = "ansi"


def _renders_text(env: object) -> bool:
    return _TEXT in getattr(env, "metadata", {}).get("render_modes", ())


@contextlib.contextmanager
def for_a_person(copies: Copies) -> Iterator[Copies]:
    """Yield copies that render as text, if the environment can."""
    recipe = copies.recipe
    with contextlib.closing(recipe.make()) as env:
        is_wanted = _renders_text(env)
    if is_wanted:
        with contextlib.suppress(FpsroError):  # The factory may take no such argument.
            recipe.make(render_mode=_TEXT).close()
            recipe = replace(recipe, arguments=recipe.arguments | {"render_mode": _TEXT})
    with contextlib.closing(Copies(recipe, copies.layout, copies.reward_sum)) as own:
        yield own


def rendered(copies: Copies, table: Turns) -> str | None:
    """Return the environment's own text, which may show more than a seat knows."""
    if not _renders_text(table.env) or getattr(table.env, "render_mode", _TEXT) != _TEXT:
        return None
    try:
        text = table.env.render()
    except Exception as error:
        raise copies.recipe.failure(error) from None
    return text if isinstance(text, str) else None


def observed(seat: Seat, features: np.ndarray) -> str:
    """Return an observation as numbers, or as a board if no cell is set in two of its planes."""
    own = features[: seat.num_features].reshape(seat.shape or -1)
    if own.ndim == 3 and np.isin(own, (0, 1)).all() and own.sum(2).max() <= 1:
        cells = np.where(own.any(2), (own.argmax(2) + 1).astype(str), ".")
        return "You see, by each cell's plane:\n" + "\n".join(map(" ".join, cells))
    numbers = np.array2string(own, formatter={"float_kind": "{:g}".format}, max_line_width=100)
    return f"You see:\n{numbers}"
