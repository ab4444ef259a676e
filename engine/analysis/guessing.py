"""Guess which column plays which role, from the columns' names and what they hold."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import pandas as pd

from engine.analysis.task import numeric_columns
from engine.latent.columns import name_words
from engine.latent.plausibility import is_named_as_share

# The last word of a column that labels rows, or describes another column's error.
NO_AMOUNT = re.compile(r"id|code|no|nr|se|sd|var|lower|upper|low|high|lcl|ucl|ci|date")


@dataclass(frozen=True)
class Role:
    """Patterns are searched for in a name's words, which are in small letters and joined by spaces."""

    pattern: str
    unless: str = "(?!)"  # by default, nothing
    is_count: bool = True  # so no rate or percentage will do


def candidates(table: pd.DataFrame, role: Role) -> list[str]:
    """The likeliest first: the fewer other words a name has, the better it fits."""
    fitting = []
    for name in numeric_columns(table):
        words = name_words(name)
        text = " ".join(words)
        if not re.search(role.pattern, text) or re.search(role.unless, text) or NO_AMOUNT.fullmatch(words[-1]):
            continue
        if not (role.is_count and is_named_as_share(name)):
            fitting.append(name)
    return sorted(fitting, key=lambda name: len(name_words(name)))


def assigned(
    table: pd.DataFrame, roles: Mapping[str, Role], current: Mapping[str, str], taken: Collection[str] = ()
) -> dict[str, str]:
    """A column for each role, or "". One that is chosen and still there stays, and no column is given twice."""
    chosen = {key: current[key] for key in roles if current.get(key) in numeric_columns(table)}
    for key, role in roles.items():
        if key not in chosen:
            free = (name for name in candidates(table, role) if name not in (*chosen.values(), *taken))
            chosen[key] = next(free, "")
    return chosen
