"""The matrix products of a response, recorded and then run with nothing between them."""

from collections.abc import Callable
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode

_PRODUCTS = (torch.ops.aten.mm, torch.ops.aten.addmm)
Layout = tuple[tuple[int, ...], tuple[int, ...]]


class _Recorder(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.calls: list[tuple[Layout, Layout]] = []

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func.overloadpacket in _PRODUCTS:
            left, right = args[-2:]
            self.calls.append(((left.shape, left.stride()), (right.shape, right.stride())))
        return func(*args, **kwargs or {})


def products_of(work: Callable[[], object]) -> Callable[[], None]:
    """Return a function that does only `work`'s products: the same shapes, layouts and order."""
    with _Recorder() as recorder:
        work()
    pools = [torch.randn(4_000_000) for _ in range(3)]
    operands = [
        (
            pools[0].as_strided(*left),
            pools[1].as_strided(*right),
            pools[2][: left[0][0] * right[0][1]].view(left[0][0], right[0][1]),
        )
        for left, right in recorder.calls
    ]

    def run() -> None:
        for left, right, out in operands:
            torch.mm(left, right, out=out)

    return run
