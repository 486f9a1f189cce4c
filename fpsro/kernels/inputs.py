"""What a network is asked about. It is gathered only in the form in which it is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fpsro import _core

Views = dict[object, Sequence[Tensor]]


@dataclass(eq=False)
class Inputs:
    """Rows of features.

    Attributes:
        legal: [rows, actions], or None. A hint: a network may skip the work for other actions.
        steps: For a recurrent network the rows are whole chains, packed as by torch's
            `pack_sequence`: `steps[t]` of them have a t-th decision.
        views: What `seen_through` has worked out.
    """

    table: Tensor
    legal: Any = None
    steps: Tensor | None = None
    views: Views = field(default_factory=dict, init=False)

    @staticmethod
    def of(features: "Tensor | Inputs", legal: Tensor | None = None) -> "Inputs":
        return features if isinstance(features, Inputs) else Inputs(features, legal)

    @property
    def features(self) -> Tensor:
        """[rows, features]"""
        return self.table

    @cached_property
    def sparse(self) -> _core.SparseInputs:
        return _core.SparseInputs(self.table.numpy())

    def seen_through(self, view: Callable[[Tensor], Sequence[Tensor]]) -> Sequence[Tensor]:
        """Return a function of each row. It is worked out once, for these and all their parts."""
        if view not in self.views:
            self.views[view] = view(self.features)
        return self.views[view]

    def take_views(self, parts: Sequence[Views]) -> None:
        """Take over the views of some inputs whose rows, in turn, are all of these."""
        for view in parts[0]:
            columns = zip(*(part[view] for part in parts), strict=True)
            self.views[view] = [torch.cat(own) for own in columns]

    def at(self, rows: Tensor, steps: Tensor | None = None) -> "Inputs":
        chosen = _Joined(self, rows[:, None], None, 0)
        chosen.legal = None if self.legal is None else self.legal.index_select(0, rows)
        chosen.steps = steps
        return chosen

    def joined(self, rows: Tensor, flags: Tensor, width: int) -> "Inputs":
        """Return new rows: some of these side by side [new rows, parts], and then each of `flags`
        [new rows, blocks], one-hot in `width` features. An index of -1 stands for zeros."""
        return _Joined(self, rows, flags, width)


class _Joined(Inputs):
    def __init__(self, whole: Inputs, rows: Tensor, flags: Tensor | None, width: int) -> None:
        super().__init__(whole.table)
        self._whole, self._rows, self._flags, self._width = whole, rows, flags, width

    @cached_property
    def features(self) -> Tensor:
        parts = self.table.index_select(0, self._rows.flatten().clamp(min=0))
        if self._flags is None:
            return parts
        parts = parts.unflatten(0, self._rows.shape) * (self._rows >= 0)[..., None]
        blocks = self._flags[..., None] == torch.arange(self._width, device=parts.device)
        return torch.cat([parts.flatten(1), blocks.flatten(1)], 1)

    @cached_property
    def sparse(self) -> _core.SparseInputs:
        flags = np.full(len(self._rows), -1) if self._flags is None else self._flags.numpy()
        return self._whole.sparse.joined(self._rows.numpy(), flags, self._width)

    def seen_through(self, view: Callable[[Tensor], Sequence[Tensor]]) -> Sequence[Tensor]:
        if self._flags is not None:
            return view(self.features)
        return [own.index_select(0, self._rows[:, 0]) for own in self._whole.seen_through(view)]
