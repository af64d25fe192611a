"""Errors that know the key at fault, so that the reader of a file can name its line."""

import contextlib
from collections.abc import Iterator

Keys = tuple[str | int, ...]


@contextlib.contextmanager
def about(*keys: str | int) -> Iterator[None]:
    """Mark an error raised inside as being about these keys, the outermost first."""
    try:
        yield
    except Exception as error:
        vars(error)["about"] = (*keys, *keys_of(error))
        raise


def keys_of(error: BaseException) -> Keys:
    """The keys that `about` has marked an error with."""
    return vars(error).get("about", ())
