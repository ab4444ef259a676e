"""From expected outcomes given some knowledge to the value of that knowledge, at any threshold.

The names here are those of "The value" and "The standard error" in docs/estimator.md.
Outcomes are arrays (2 × strategies, draws) that stack each strategy's gains, then its costs.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.numerics.clusters import INDEPENDENT, Clusters

BLOCK_CELLS = 60_000  # thresholds × draws taken at once; this many stay in a processor's cache


@dataclass(frozen=True)
class Expectation:
    """Expected incremental outcomes at each draw, given what would be known. No threshold enters."""

    outcomes: np.ndarray
    adjusted: np.ndarray  # what was regressed: the actual outcomes, less any control variate
    fit_error: np.ndarray  # (2 × strategies, 2 × strategies): its covariance at a typical draw
    doubt: np.ndarray  # the same shape: the covariance of what the control may wrongly have removed

    @classmethod
    def perfect(cls, outcomes: np.ndarray) -> "Expectation":
        """With everything known, as for EVPI."""
        nothing = np.zeros((len(outcomes), len(outcomes)))
        return cls(outcomes, outcomes, nothing, nothing)


@dataclass(frozen=True)
class Gains:
    """What choosing by an expectation gains over today's choice. Arrays over thresholds."""

    today: np.ndarray  # the strategy with the highest mean net benefit
    value: np.ndarray  # the mean gain that the expectation promises
    realised: np.ndarray  # the mean gain that its choices make in the adjusted outcomes
    variance: np.ndarray  # of the value, to first order
    top_lead: np.ndarray  # (thresholds, strategies): the largest lead over today's, at any draw


def at_threshold(outcomes: np.ndarray, wtp: float) -> np.ndarray:
    """Net benefit, (strategies, draws)."""
    half = len(outcomes) // 2
    return wtp * outcomes[:half] - outcomes[half:]


def mean_benefit(outcomes: np.ndarray, wtp: np.ndarray) -> np.ndarray:
    """(thresholds, strategies)."""
    return at_threshold(outcomes.mean(axis=1), wtp[:, None])


def value_of_knowing(expected: np.ndarray, wtp: np.ndarray) -> np.ndarray:
    """mean(max) − max(mean) of net benefit at each threshold."""
    value = np.zeros(len(wtp))
    for today, block in _blocks(mean_benefit(expected, wtp).argmax(axis=1), expected.shape[1]):
        gain = np.zeros((len(block), expected.shape[1]))
        for rival in _rivals(expected, today):
            np.maximum(gain, _lead(expected, rival, today, wtp[block]), out=gain)
        value[block] = gain.mean(axis=1)
    return value


def gains(expectation: Expectation, actual: np.ndarray, wtp: np.ndarray, clusters: Clusters = INDEPENDENT) -> Gains:
    """The value of an expectation, and its sampling variance, at each threshold."""
    expected, draws = expectation.outcomes, actual.shape[1]
    means = mean_benefit(expected, wtp)
    choices = means.argmax(axis=1)
    value, realised, variance = np.zeros((3, len(wtp)))
    top_lead = means - means.max(axis=1, keepdims=True)
    is_flat = (expected.min(axis=1) == expected.max(axis=1)).all()
    for today, block in () if is_flat else _blocks(choices, draws):
        leads = {rival: _lead(expected, rival, today, wtp[block]) for rival in _rivals(expected, today)}
        for rival, lead in leads.items():
            top_lead[block, rival] = lead.max(axis=1)
        # Most parameters change no choice at most thresholds, and the rest is then all 0.
        can_win = top_lead[block] > 0
        live = can_win.any(axis=1)
        if not live.any():
            continue
        some = slice(None) if live.all() else live
        leads = {rival: lead[some] for rival, lead in leads.items() if can_win[:, rival].any()}
        at = block[live]
        value[at], realised[at], influence = _switch(leads, today, expectation, actual, wtp[at])
        variance[at] = clusters.squares(influence) / draws**2
    return Gains(choices, value, realised, variance, top_lead)


def influence_at(expectation: Expectation, actual: np.ndarray, wtp: float) -> np.ndarray:
    """(draws,): each draw's part in the error of the value, which is the mean of these."""
    expected, grid = expectation.outcomes, np.array([wtp])
    today = int(mean_benefit(expected, grid).argmax())
    leads = {rival: _lead(expected, rival, today, grid) for rival in _rivals(expected, today)}
    return _switch(leads, today, expectation, actual, grid)[2][0]


def _switch(
    leads: dict[int, np.ndarray],
    today: int,
    expectation: Expectation,
    actual: np.ndarray,
    wtp: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The value and the realised gain, (thresholds,), and the centred influence, (thresholds, draws).

    influence = Σ over rivals of chosen × lead(adjusted) + share × lead(control). The control has
    been taken out of the fit, but not out of its mean, so it counts only through that mean.
    """
    draws = actual.shape[1]
    gain = functools.reduce(np.maximum, leads.values(), 0.0)
    undecided = gain > 0
    influence = np.zeros_like(gain)
    realised = np.zeros(len(wtp))
    for rival, lead in leads.items():
        chosen = undecided if len(leads) == 1 else undecided & (lead == gain)
        undecided = undecided ^ chosen  # of two equal rivals, the first is chosen
        adjusted = _difference(expectation.adjusted, rival, today)
        won = _weights(wtp) @ adjusted
        won *= chosen
        realised += won.mean(axis=1)
        influence += won
        if expectation.adjusted is not actual:
            share = np.count_nonzero(chosen, axis=1) / draws
            control = _difference(actual, rival, today) - adjusted
            influence += (share[:, None] * _weights(wtp)) @ control
    influence -= influence.mean(axis=1, keepdims=True)
    return gain.mean(axis=1), realised, influence


def _blocks(choices: np.ndarray, draws: int) -> Iterator[tuple[int, np.ndarray]]:
    """Today's choice, and a few of the thresholds at which it is that."""
    size = max(BLOCK_CELLS // draws, 1)
    for today in np.unique(choices).tolist():
        places = np.flatnonzero(choices == today)
        for start in range(0, len(places), size):
            yield today, places[start : start + size]


def _rivals(outcomes: np.ndarray, today: int) -> list[int]:
    return [strategy for strategy in range(len(outcomes) // 2) if strategy != today]


def _lead(outcomes: np.ndarray, rival: int, today: int, wtp: np.ndarray) -> np.ndarray:
    """(thresholds, draws): the rival's net benefit, less that of today's choice."""
    return _weights(wtp) @ _difference(outcomes, rival, today)


def _difference(outcomes: np.ndarray, rival: int, today: int) -> np.ndarray:
    """(2, draws): the rival's extra gain and extra cost."""
    half = len(outcomes) // 2
    return outcomes[rival::half] - outcomes[today::half]


def _weights(wtp: np.ndarray) -> np.ndarray:
    """(thresholds, 2): what a gain and a cost count for in net benefit."""
    weights = np.full((len(wtp), 2), -1.0)
    weights[:, 0] = wtp
    return weights
