"""Keeping small linear algebra on one thread, where waking many would cost more than the work."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def single_threaded(function: Callable[P, T]) -> Callable[P, T]:
    """Give BLAS one thread during each call, and the user's setting back after it."""

    @functools.wraps(function)
    def limited(*args: P.args, **keywords: P.kwargs) -> T:
        counts = [(library, library.num_threads) for library in _libraries()]
        counts = [(library, count) for library, count in counts if count and count > 1]
        for library, _ in counts:
            library.set_num_threads(1)
        try:
            return function(*args, **keywords)
        finally:
            for library, count in counts:
                library.set_num_threads(count)

    return limited


@functools.cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers
