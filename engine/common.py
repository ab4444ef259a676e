"""What every layer shares: the error users can mend, and progress reporting."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")

# A wheel holds the pages and the samples inside the package; a checkout holds them beside it.
_PACKAGE = Path(__file__).resolve().parent
APP_FOLDER = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent

Progress = Callable[[float], object]
"""Called with the share of the work that is done, from 0 to 1."""


class InputError(ValueError):
    """Something the user can mend. The message says where, what was found and what to do."""


class Doubt(str):
    """A note that puts a result in question. Pages and reports show it beside the answer, and fold other notes away."""


def tracked(items: Sequence[Item], progress: Progress | None) -> Iterator[Item]:
    """Yield the items, reporting after each."""
    for done, item in enumerate(items, start=1):
        yield item
        if progress is not None:
            progress(done / len(items))


def listed(items: Sequence[object], most: int = 6) -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(items: Sequence[object], most: int = 6) -> str:
    return listed([f"“{item}”" for item in items], most)


def printable(text: str) -> str:
    """One line, without the control characters that XML forbids."""
    return re.sub("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", text)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with ' (2)', ' (3)', ... added to repeats."""
    taken, seen, result = set(names), set(), []
    for name in names:
        unique, copy = name, 1
        while unique in seen or (copy > 1 and unique in taken):
            copy += 1
            unique = f"{name} ({copy})"
        seen.add(unique)
        result.append(unique)
    return result
