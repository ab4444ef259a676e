"""Shrink the selected terms, so that noise adds no spread to the fit, and so no value.

The names here are those of "Shrinkage" in docs/estimator.md.
"""

import numpy as np
from scipy import special

from engine.numerics.selection import LEAST_NOISE, Selection
from engine.numerics.terms import inner_products

KEEP = 0.7  # the share of its penalty that a term must still pass, since robust errors are noisier
MOST_LEVERAGE = 0.98  # a draw that a term fits exactly would otherwise have an infinite error
# Times log(variables): with this added to a penalty, noise establishes a variable in about one
# fit in 30, however many there are.
ESTABLISHING = 2.5
# The level of the test of weak lines. For one line it is that of the linear penalty, z² > 2.
SINGLE_LEVEL = 0.16
LEAST_LEVEL = 0.01


def shrunken(selection: Selection) -> np.ndarray:
    """(terms, responses): coefficients of the orthonormal sequence, whose squares are unbiased."""
    sequence = selection.sequence[: len(selection.terms)]
    estimate = sequence @ selection.responses.T
    score = estimate**2 / np.maximum(_robust_variance(selection, sequence), 1e-30)
    penalty = np.array(selection.penalties)[:, None]
    kept = estimate * np.sqrt(1 - 1 / np.where(score > KEEP * penalty, score, 1))
    if len(selection.dictionary.bases) > 1:
        _pool_weak_terms(selection, kept, (score > KEEP * penalty + _surcharge(selection)).any(axis=1))
    return kept


def _surcharge(selection: Selection) -> float:
    return ESTABLISHING * np.log(len(selection.dictionary.bases))


def _robust_variance(selection: Selection, sequence: np.ndarray) -> np.ndarray:
    """From leave-one-out residuals (HC3), so that a term that chases a few draws vanishes."""
    weights = sequence**2
    leverage = weights.sum(axis=0) + 1 / selection.draws
    left_out = selection.residuals / (1 - np.minimum(leverage, MOST_LEVERAGE))
    if clusters := selection.dictionary.clusters:
        return np.column_stack([clusters.squares(sequence * row) for row in left_out])
    return weights @ (left_out**2).T


def _pool_weak_terms(selection: Selection, kept: np.ndarray, is_strong: np.ndarray) -> None:
    """Scale down, in `kept`, the terms of variables that no strong term has established.

    Among many idle variables some pass their penalty by luck. So their curves and products are
    dropped, and their lines keep only as much as all such lines explain beyond chance.
    """
    words, terms = selection.dictionary, selection.terms
    established = np.zeros(len(words.bases), bool)
    for term, strong in zip(terms, is_strong, strict=True):
        established[words.variable[list(term)]] |= strong
    is_weak = np.array([not established[words.variable[list(term)]].all() for term in terms])
    is_line = np.array([words.is_line(term) for term in terms])
    kept[is_weak & ~is_line] = 0
    claimed = (kept[is_weak] ** 2).sum(axis=0)
    if claimed.any():
        lines = [row for row in selection.lines.tolist() if not established[words.variable[row]]]
        excess = _excess_of_lines(selection, lines, is_weak)
        kept[is_weak] *= np.sqrt(np.minimum(excess / np.maximum(claimed, 1e-300), 1))


def _excess_of_lines(selection: Selection, lines: list[int], is_weak: np.ndarray) -> np.ndarray:
    """For each response, the sum of squares that the lines explain beyond chance; 0 if unproven."""
    words, draws = selection.dictionary, selection.draws
    sequence = selection.sequence[: len(is_weak)]
    weak = sequence[is_weak]
    residuals = selection.residuals + (selection.responses @ weak.T) @ weak
    values = words.evaluate([(row,) for row in lines]) / np.sqrt(draws)
    overlap = (values @ sequence.T)[:, ~is_weak]
    gram = values @ values.T - overlap @ overlap.T
    noise = (residuals**2).sum(axis=1) / (draws - 1 - (~is_weak).sum())
    inflation = np.minimum.outer(words.design_effect[lines], words.inflation(residuals))
    by_chance = np.maximum(noise * (gram.diagonal() @ inflation), LEAST_NOISE)
    explained = (inner_products(values, residuals) ** 2).sum(axis=0)
    # Satterthwaite: correlated lines count as fewer independent ones.
    freedom = max(np.trace(gram) ** 2 / max((gram**2).sum(), 1e-300), 1)
    level = max(SINGLE_LEVEL / freedom, LEAST_LEVEL)
    is_significant = special.chdtrc(freedom, freedom * explained / by_chance) < level
    return np.where(is_significant, explained - by_chance, 0)
