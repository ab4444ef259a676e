"""Which parameters can be treated as independent of one another.

Each test gives a rate: the number of false links per parameter to expect, if pairs this closely
related were all taken as linked.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from engine.numerics.splines import Basis

FEWEST_AMONG = 5  # a model with fewer parameters is tested no more leniently
JOINT_CAUTION = 10  # a joint link ties many parameters at once, so a false one costs more
DRAWS_PER_LINE = 3  # with fewer, partial correlations are too noisy to test
RIDGE = 1e-8  # keeps the inverse finite where one column is an exact sum of others


class Scores:
    """Several parameters' bounded score functions, in one matrix."""

    def __init__(self, bases: Sequence[Basis]) -> None:
        self.values = np.concatenate([basis.scores for basis in bases], dtype=np.float32)
        self.counts = np.array([len(basis.scores) for basis in bases])
        self.starts = np.cumsum(self.counts) - self.counts
        self.design_effect = np.array([basis.design_effect for basis in bases])


def link_rates(first: Scores, second: Scores) -> np.ndarray:
    """(first, second): is there any trend, curve or change of spread that ties the pair together?"""
    sums = (first.values @ second.values.T).astype(float)
    squares = sums**2 / first.values.shape[1]
    inflation = np.minimum.outer(first.design_effect, second.design_effect)
    statistic = np.add.reduceat(np.add.reduceat(squares, first.starts), second.starts, axis=1)
    of_any = special.chdtrc(np.outer(first.counts, second.counts), statistic / inflation)
    # Plain correlation is the commonest link, so it gets a test of its own.
    of_trend = chance_of_square(squares[np.ix_(first.starts, second.starts)] / inflation)
    return 2 * np.minimum(of_any, of_trend) * max(len(second.counts), FEWEST_AMONG)


def joint_link_rates(bases: Sequence[Basis]) -> np.ndarray:
    """For pairs that are correlated once all others are known, such as a total and its parts."""
    lines = np.array([basis.functions[0] for basis in bases])
    count, draws = lines.shape
    if count > draws // DRAWS_PER_LINE:
        return np.full((count, count), np.inf)
    precision = np.linalg.inv(lines @ lines.T / draws + RIDGE * np.eye(count))
    scale = np.sqrt(np.diag(precision))
    partial = precision / scale / scale[:, None]
    effects = [basis.design_effect for basis in bases]
    squares = partial**2 * (draws - count) / np.minimum.outer(effects, effects)
    return JOINT_CAUTION * chance_of_square(squares) * max(count, FEWEST_AMONG)


def chance_of_square(squares: np.ndarray) -> np.ndarray:
    """The p-value of a squared z-score."""
    return special.erfc(np.sqrt(squares / 2))
