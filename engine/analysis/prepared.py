"""The examples, worked out once per server and ahead of need. Nothing of a user's own is ever kept here."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from engine.analysis import results
from engine.analysis.examples import example
from engine.analysis.model import Analysis
from engine.analysis.task import Task
from engine.analysis.tasks import KINDS
from engine.psa.evppi import evppi

Kind = TypeVar("Kind", bound=Task[Any])

PATIENCE = 15  # seconds

_locks = {name: threading.Lock() for name in ("psa", *KINDS)}
_example = functools.cache(example)
_running: list[None] = []
_visited = threading.Event()


def analysis() -> Analysis:
    with _locks["psa"]:
        return _example()


def task(kind: type[Kind]) -> Kind:
    """With a store of results of its own, so that one user's work never pushes out another's."""
    with _locks[kind.KIND]:
        ready = _task(kind.KIND)
    assert isinstance(ready, kind)
    return replace(ready, _kept=dict(ready._kept))


@contextlib.contextmanager
def giving_way() -> Iterator[None]:
    """While this is open, `prepare` starts nothing new."""
    _running.append(None)
    try:
        yield
    finally:
        _running.pop()
        _visited.set()


def prepare() -> None:
    """In the order of the pages. It takes some seconds, so call it on a thread."""
    _visited.wait(PATIENCE)  # the first page must not have to share the interpreter
    for step in _steps(analysis()):
        while _running:
            time.sleep(0.2)
        step()


def _steps(start: Analysis) -> Iterator[Callable[[], object]]:
    yield functools.partial(results.ranked_singles, start)
    yield functools.partial(results.valued, start, start.groups)
    yield functools.partial(results.searched, start, results.SEARCH_SIZE)
    group = next(iter(start.groups.values()))
    for method in results.methods_for(group):
        yield functools.partial(evppi, start.psa, group, start.settings.wtp, method)
    for design in start.designs:
        yield functools.partial(results.appraise, start, design)
    for kind in KINDS.values():
        yield functools.partial(task, kind)


@functools.cache
def _task(kind: str) -> Task[Any]:
    made = KINDS[kind].from_example()
    made.answer()
    return made
