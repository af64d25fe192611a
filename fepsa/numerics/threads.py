"""Limiting BLAS to one thread, since more threads only slow down small matrices."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def single_threaded(function: Callable[P, T]) -> Callable[P, T]:
    """Limit BLAS to one thread during each call, and restore the user's setting afterwards."""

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
