"""Where to put the nodes for the hyperparameters, and what each weighs."""

import contextlib

import numpy as np

from engine.common import Doubt
from engine.latent.hyperposterior import Hyperposterior
from engine.latent.laplace import Conditional
from engine.latent.likelihoods import Paired
from engine.latent.model import Model
from engine.latent.propagation import Propagation
from engine.latent.refinement import RefinedEvidence
from engine.numerics import quadrature
from engine.numerics.quadrature import Nodes, Peak

SMALL = 200  # predictors, up to which a node costs next to nothing
# By the number of hyperparameters. Twice as many nodes move no interval of a coefficient by more than about 2%.
FITTED_NODES = {1: 12, 2: 24, 3: 30, 4: 36}
MOST_FITTED_NODES = 48
# Errors in the hyperparameters' means and sds, in posterior sds. The first moves an estimate by 0.05 sd or so.
HARMLESS_MISMATCH = 0.15
DOUBTFUL_MISMATCH = 0.25
DOUBTFUL_WIDENING = 1.1  # of an interval

MISSED = Doubt(
    "The chosen way of integrating misses part of the uncertainty in the standard deviations, so the other intervals "
    "may be too narrow or out of place. Set the integration to “auto”."
)
ROUGH = Doubt(
    "The data hardly tell the standard deviations apart, and their intervals are only rough. "
    "Compare with MCMC before you rely on them."
)


class Integrand:
    """The hyperparameters' log posterior, and the field's approximation at each value of them."""

    def __init__(
        self, model: Model, field: np.ndarray | None, theta: np.ndarray, propagate: bool, costly: bool
    ) -> None:
        """The searches start from `field` and `theta`. If `costly`, expectation propagation runs near the peak only."""
        self.model, self.costly = model, costly
        self.evidence = RefinedEvidence(model, field)
        self.peak = quadrature.find_peak(self.evidence, theta)
        self.reach = self.peak.reach(self.evidence)
        self.propagation: Propagation | None = None
        self.gain, self.tilt = 0.0, np.zeros(len(theta))
        paired = [part for part in model.likelihoods if isinstance(part, Paired)]
        if paired and propagate:
            self._propagate(paired[0])
        self.hyperposterior = Hyperposterior(model.hypers, self.trend, self.peak, self.evidence.thetas)

    def _propagate(self, paired: Paired) -> None:
        """Find the linear trend of what expectation propagation adds to the evidence, and move the peak by it."""
        mode, axes = self.peak.mode, self.peak.axes
        propagation = self.propagation = Propagation(self.evidence, paired, self.evidence.at(mode))
        propagation.start_from(propagation.at(mode))
        gains = [propagation.at(theta).log_density - self.evidence(theta) for theta in (mode, *(mode + axes.T))]
        rises = np.subtract(gains[1:], gains[0])
        self.tilt = np.linalg.solve(axes.T, rises)
        self.gain = gains[0] - self.tilt @ mode
        moved = mode + axes @ rises
        self.centre = propagation.at(moved)
        propagation.start_from(self.centre)
        self.peak = Peak(moved, self.trend(moved), axes)

    def trend(self, theta: np.ndarray) -> float:
        """The log density, with only the linear trend of expectation propagation."""
        return self.evidence(theta) + self.gain + self.tilt @ theta

    def density(self, theta: np.ndarray) -> float:
        if self.propagation and not self.costly:
            with contextlib.suppress(np.linalg.LinAlgError):
                return self.propagation.at(theta).log_density
        return self.trend(theta)

    def at(self, theta: np.ndarray) -> tuple[Conditional, np.ndarray | float]:
        """The Gaussian approximation, and any skewness that it does not know of."""
        if self.propagation is None:
            return self.evidence.at(theta), 0.0
        found = self.propagation.known.get(theta.tobytes())
        if found:
            return found.fit, found.skew
        return self.propagation.with_terms_of(self.centre, theta), self.centre.skew

    def rule(self, integration: str) -> Nodes:
        """A named rule, placed by the peak alone."""
        size = len(self.peak.mode)
        if integration == "eb" or not size:
            return self.peak.mode[None], np.ones(1)
        if integration == "aghq":
            rule = quadrature.gauss_hermite(self.density, self.peak, 5 if size <= 2 else 3)
        elif integration == "grid":
            rule = quadrature.lattice(self.density, self.peak)
        else:
            rule = quadrature.composite(self.density, self.peak, self.reach)
        self._learn(rule[0])
        return rule

    def best_rule(self) -> Nodes:
        """The composite design where it does as well, since it has fewest nodes; else nodes fitted to the posterior."""
        size, hyperposterior = len(self.peak.mode), self.hyperposterior
        if not size:
            return self.rule("eb")
        if size > 2 or self.model.count > SMALL:
            trial = quadrature.composite(self.trend, self.peak, self.reach)
            if hyperposterior.mismatch(trial) < HARMLESS_MISMATCH:
                return self.rule("ccd")
        nodes = hyperposterior.table.nodes(FITTED_NODES.get(size, MOST_FITTED_NODES))
        self._learn(nodes)
        return hyperposterior.table.rule(nodes)

    def doubts(self, integration: str, rule: Nodes) -> list[str]:
        """Whether a rule that was asked for by name does justice to the posterior."""
        if not len(self.peak.mode):
            return []
        if integration == "eb":
            return [MISSED] if self._widening() > DOUBTFUL_WIDENING else []
        doubts: list[str] = [ROUGH] if self.hyperposterior.rough else []
        if integration != "auto" and self.hyperposterior.mismatch(rule) > DOUBTFUL_MISMATCH:
            doubts.append(MISSED)
        return doubts

    def _learn(self, thetas: np.ndarray) -> None:
        """Pass on what expectation propagation adds at these points, beyond its trend."""
        if self.propagation and not self.costly:
            gains = np.array([self.density(theta) - self.trend(theta) for theta in thetas])
            sound = np.abs(gains) < 50  # or else one of the two searches failed
            self.hyperposterior.correct(thetas[sound], gains[sound])

    def _widening(self) -> float:
        """The most by which the hyperparameters' uncertainty widens a predictor, judged √3 sds out along each axis.

        That is the three-point Gauss-Hermite rule, whose outer points weigh 1/6 each.
        """
        probes = self.model.probes()
        rows = self.model.design[probes]

        def moments(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            fit = self.evidence.at(theta)
            return rows @ fit.mode, fit.variances(probes)

        mean, variance = moments(self.peak.mode)
        added = np.zeros(len(probes))
        steps = np.sqrt(3) * np.vstack([np.diag(-self.reach[0]), np.diag(self.reach[1])])
        for step in steps:
            try:
                other_mean, other_variance = moments(self.peak.mode + self.peak.axes @ step)
            except np.linalg.LinAlgError:
                return np.inf
            added += (other_variance - variance + (other_mean - mean) ** 2) / 6
        # A predictor's t-like tails widen its interval by more than its variance shows, so a narrowing counts too.
        return float(np.sqrt(1 + np.abs(added) / variance).max())
