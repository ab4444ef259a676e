"""A correction to the Laplace approximation, for small counts and binary data.

With few events in a group, its effect is far from normal, and Laplace's method misjudges the groups' spread. Given
the rest of the field r, the effects u of one grouping are independent, so each is integrated out by quadrature:

    F(r) = log p(r) + Σ_g log ∫ p(y_g | u, r) p(u) du.

Laplace's method is kept for r, on which all the data bear. One Newton step from the joint mode to F's own gains
½ F′ᵀ Σ F′, with Σ the Gaussian approximation's covariance.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from engine.latent.laplace import Conditional, Evidence
from engine.latent.likelihoods import Counts
from engine.latent.model import Model

# The midpoint rule in t, at 2 sinh t conditional sds from the mode. A group with no events has a wall on one side and
# the prior's long tail on the other, which Gauss-Hermite nodes fit badly.
EVEN = np.linspace(-2.1, 2.1, 17)[:, None]
PLACES, LOG_WIDTHS = 2 * np.sinh(EVEN), np.log(np.cosh(EVEN))
MIDDLE = len(EVEN) // 2
# Integrals are measured against the same rule on a normal, so that its error cancels where Laplace's method is exact.
LOG_NORMAL_MASS = special.logsumexp(LOG_WIDTHS - PLACES**2 / 2)
NUDGE = 1e-3  # of a predictor, for finite differences


class _Grouped:
    """Observations with their groups, and the coefficient of that group's effect: 0 if an observation has none."""

    def __init__(self, counts: Counts, model: Model, columns: np.ndarray) -> None:
        block = model.design[counts.rows][:, columns]
        self.counts, self.loadings = counts, block.sum(axis=1)
        self.groups = (block != 0) @ np.arange(len(columns))
        self.by_group = (block != 0).T.astype(float).tocsr()


class _Integrals(NamedTuple):
    gain: float  # the log of their product, less Laplace's value for it
    mean: np.ndarray  # of each effect, less its mode
    score_changes: list[np.ndarray]  # for each observation, its score's mean less its score at the mode


class RefinedEvidence(Evidence):
    """The same as `Evidence`, unless all the data are counts and the model has independent effects."""

    def __init__(self, model: Model, start: np.ndarray | None = None) -> None:
        super().__init__(model, start)
        counts = [part for part in model.likelihoods if isinstance(part, Counts)]
        self.columns = _finest_grouping(model) if len(counts) == len(model.likelihoods) else np.empty(0, int)
        self.parts = [_Grouped(part, model, self.columns) for part in counts] if len(self.columns) else []
        on_diagonal = np.flatnonzero(model.prior_rows == model.prior_columns)
        self.in_prior = on_diagonal[np.argsort(model.prior_rows[on_diagonal])][self.columns]
        self.in_precision = np.flatnonzero(model.cholesky.rows == model.cholesky.columns)[self.columns]

    def log_density(self, fit: Conditional) -> float:
        if not self.parts:
            return fit.log_density
        integrals = self._integrals(fit)
        slope = self._on_field(integrals.score_changes)
        slope[self.columns] = 0
        return fit.log_density + integrals.gain + slope @ fit.factor.solve(slope) / 2

    def shift(self, fit: Conditional) -> np.ndarray:
        """What to add to the simplified Laplace approximation's mean of the field.

        That mean comes from each score's departure from a straight line, taken to second order. For a group with no
        events and a large sd, it overshoots many times over. So the group's share is replaced by its exact value.
        """
        if not self.parts:
            return np.zeros(self.model.size)
        integrals, eta = self._integrals(fit), self.model.design @ fit.mode
        variance, forces = 1 / fit.entries[self.in_precision], []
        for part, change in zip(self.parts, integrals.score_changes, strict=True):
            below, at, above = part.counts.each(eta[part.counts.rows] + NUDGE * np.array([[-1], [0], [1]]))[1]
            linear = (above - below) / (2 * NUDGE) * part.loadings * integrals.mean[part.groups]
            quadratic = (above - 2 * at + below) / NUDGE**2 * part.loadings**2 * variance[part.groups] / 2
            forces.append(change - linear - quadratic)
        return fit.factor.solve(self._on_field(forces))

    def _integrals(self, fit: Conditional) -> _Integrals:
        model = self.model
        eta, prior = model.design @ fit.mode, model.prior(model.values(fit.theta))[0][self.in_prior]
        moves = PLACES / np.sqrt(fit.entries[self.in_precision])  # (places, groups)
        logs = LOG_WIDTHS - prior * moves * ((fit.mode - model.mean)[self.columns] + moves / 2)
        changes = []
        for part in self.parts:
            terms, scores = part.counts.each(eta[part.counts.rows] + part.loadings * moves[:, part.groups])
            logs += (part.by_group @ (terms - terms[MIDDLE]).T).T
            changes.append(scores - scores[MIDDLE])
        weights = np.exp(logs - logs.max(axis=0))
        totals = weights.sum(axis=0)
        weights /= totals
        gain = (logs.max(axis=0) + np.log(totals) - LOG_NORMAL_MASS).sum()
        means = [(weights[:, part.groups] * one).sum(axis=0) for part, one in zip(self.parts, changes, strict=True)]
        return _Integrals(gain, (weights * moves).sum(axis=0), means)

    def _on_field(self, forces: list[np.ndarray]) -> np.ndarray:
        """Forces on the observations' predictors, as a force on the field."""
        rows = np.concatenate([part.counts.rows for part in self.parts])
        return self.model.design_t @ np.bincount(rows, np.concatenate(forces), self.model.count)


def _finest_grouping(model: Model) -> np.ndarray:
    """The columns of the independent effect that most observations have, and among those, with most levels."""
    observed = model.design[model.rows[: -model.count]]
    best, best_rank, start = np.empty(0, int), (0, 0), 0
    for effect in model.effects:
        columns = np.arange(start, start + effect.size)
        start += effect.size
        if effect.hypers and np.array_equal(effect.rows, effect.columns):
            per_row = (observed[:, columns] != 0).sum(axis=1)
            rank = (int(per_row.sum()), effect.size)
            if per_row.max(initial=0) == 1 and rank > best_rank:
                best, best_rank = columns, rank
    return best
