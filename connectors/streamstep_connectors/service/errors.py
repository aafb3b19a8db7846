"""The errors that end a command, and those that are waited out."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")


class StreamstepError(Exception):
    """Bad input, settings or surroundings. The message is one line that names cause and place."""


class RetriableError(Exception):
    """A failure of a broker or a server that trying again may mend."""


class StoppedError(Exception):
    """Ends work that is under way, because the service has been asked to stop."""


def missing_extra(purpose: str, extra: str) -> StreamstepError:
    return StreamstepError(f'{purpose} needs the {extra} extra: pip install ".[{extra}]"')


def at_most(
    items: Iterable[Item], most: int, refusal: str, size: Callable[[Any], int] = len
) -> Iterator[Item]:
    """The same items, until their sizes add up to more than `most`."""
    for item in items:
        if (most := most - size(item)) < 0:
            raise StreamstepError(refusal)
        yield item
