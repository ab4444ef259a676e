"""Find columns that follow a Markov chain, in which each draw resembles the one before.

A sorted table also has neighbours that are alike. But there, rows a little further apart are just
as alike, while a chain forgets. Quasi-random draws have patterns too, but no batch of them strays.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from engine.numerics.samples import rhat_and_ess

FEWEST_DRAWS = 100  # with fewer, only a chain that barely moves could be told from chance
LEAST_DESIGN_EFFECT = 1.3  # that of an autocorrelation of 0.13
LEAST_CORRELATION = 0.15  # the same bound, allowing for the noise in its estimate
LEAST_Z = 6.0  # for a correlation whose error is about 1.2 / √draws, in thousands of columns
MOST_INTERLEAVED = 8  # chains whose draws take turns, row by row
FAR_SHARE = 0.01  # "far" rows are this share of the table apart, and at least FEWEST_FAR rows
FEWEST_FAR = 12
# Rows that are a share s of a sorted table apart differ by 3 s of the usual difference.
SORTED_DRIFT = 8.0
BATCH_TIMES = 8  # batches this many design effects long miss 6% of a mean's variance
FEWEST_BATCHES = 10


@dataclass(frozen=True)
class Chain:
    names: tuple[str, ...]
    design_effect: float  # of the slowest column: its integrated autocorrelation time
    correlation: float  # of that column, between successive draws

    @property
    def thinning(self) -> int:
        """Draws this far apart have a correlation of about e⁻², or 0.14."""
        return int(np.ceil(self.design_effect))

    def batch_length(self, draws: int) -> int:
        return int(min(np.ceil(BATCH_TIMES * self.design_effect), draws // FEWEST_BATCHES))


def find_chain(columns: Mapping[str, np.ndarray]) -> Chain | None:
    found = {}
    for name, values in columns.items():
        if len(values) >= FEWEST_DRAWS and _batches_stray(values):
            lag, correlation = _memory(values)
            if correlation > max(LEAST_CORRELATION, LEAST_Z / np.sqrt(len(values))):
                found[name] = _design_effect(values, lag), correlation
    if not found:
        return None
    return Chain(tuple(found), *max(found.values()))


def _batches_stray(values: np.ndarray) -> bool:
    """A quick look, which clears nearly every independent column: do batch means vary too much?"""
    length = int(np.sqrt(len(values)))
    batches = values[: length * length].reshape(length, length)
    return bool(length * batches.mean(axis=1).var() > LEAST_DESIGN_EFFECT * batches.var())


def _memory(values: np.ndarray) -> tuple[int, float]:
    """The lag at which rows are most alike, and their correlation beyond that of far rows.

    It comes from mean absolute differences of ranks, which a jump in a sorted table hardly moves.
    """
    ranks = stats.rankdata(values)
    scores = special.ndtri(ranks / (len(ranks) + 1))

    def difference(lag: int) -> float:
        return float(np.abs(scores[lag:] - scores[:-lag]).mean())

    far_lag = max(int(FAR_SHARE * len(values)), FEWEST_FAR)
    far = np.mean([difference(far_lag + extra) for extra in range(MOST_INTERLEAVED)])
    if far <= min(SORTED_DRIFT * far_lag / len(values), 0.5) * scores.std():
        return 1, 0.0
    near = np.array([difference(lag) for lag in range(1, MOST_INTERLEAVED + 1)])
    return int(near.argmin()) + 1, float(1 - (near.min() / far) ** 2)


def _design_effect(values: np.ndarray, chains: int) -> float:
    """Draws per effective draw, by Geyer's rule, where so many chains take turns."""
    length = len(values) // chains
    by_chain = values[: length * chains].reshape(length, chains).T
    effective = rhat_and_ess(by_chain[:, :, None])[1][0]
    return max(float(by_chain.size / effective), 1.0)
