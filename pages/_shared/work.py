"""Work over a second shows its progress; work over five waits for a button."""

from collections.abc import Callable
from typing import TypeVar

import streamlit as st

from engine import Analysis
from engine.analysis import results
from engine.common import Progress

Result = TypeVar("Result")

SHOW_PROGRESS, ASK_FIRST = 0.7, results.PATIENCE
LEAST_STEP = 0.02  # of a bar; each step is a message to the browser


def run(label: str, seconds: float, compute: Callable[[Progress | None], Result]) -> Result | None:
    """None until the user asks for it. The engine keeps finished work, so `seconds` is then near 0."""
    place = st.empty()
    if seconds > ASK_FIRST:
        with place.container(horizontal=True, vertical_alignment="center"):
            asked = st.button(label, type="primary", key=f"run {label}")
            st.caption(f"This takes about {_duration(seconds)}.")
        if not asked:
            return None
    try:
        if seconds < SHOW_PROGRESS:
            with place, st.spinner("Working…"):
                return compute(None)
        with place:
            return with_bar("Working…", compute)
    finally:
        place.empty()


def by_value(analysis: Analysis) -> list[str]:
    """The parameters, most valuable first."""
    with st.spinner("Ranking the parameters…"):
        return results.by_value(analysis)


def with_bar(text: str, compute: Callable[[Progress], Result]) -> Result:
    """At once, for work that the user has already asked for."""
    bar, shown = st.progress(0.0, text), [0.0]

    def report(share: float) -> None:
        if share > shown[0] + LEAST_STEP:
            shown[0] = share
            bar.progress(min(share, 1.0), text)

    try:
        return compute(report)
    finally:
        bar.empty()


def _duration(seconds: float) -> str:
    return f"{5 * round(seconds / 5)} seconds" if seconds < 90 else f"{round(seconds / 60)} minutes"
