"""The control variate: the part of the outcomes that parameters outside a group explain.

The names here are those of "The control variate" in docs/estimator.md.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.numerics.clusters import Clusters
from engine.numerics.sparse_splines import fit_sparse
from engine.numerics.splines import Basis, order_by_values
from engine.numerics.terms import Dictionary, Term, multiplied
from engine.psa.independence import Scores, joint_link_rates, link_rates
from engine.psa.outcomes import Responses, whiten

CONTROL_GAIN = 4e-4  # the control need only remove most of the noise
# A control has mean 0 whatever its coefficients, so a share of a large sample serves to find them.
CONTROL_DRAWS = 2000
DRAWS_PER_PARAMETER = 25
# False links to expect for a whole group. One to a strong parameter leaves that parameter's noise
# in the fit, just where chance has made it look like an effect of the group.
FALSE_LINKS = 0.05
LEAST_SD = 1e-9  # of a response, whose sd is 1; less is rounding error


@dataclass(frozen=True)
class Control:
    """A control variate, and the outcomes without it."""

    centred: np.ndarray  # (some responses, draws): the control, for the responses that have one
    loadings: np.ndarray  # (2 × strategies, some responses)
    design_effect: np.ndarray  # (some responses,)
    adjusted: Responses


class FullModel:
    """The outcomes as a function of all parameters, from which each group takes its control."""

    def __init__(
        self,
        names: Sequence[str],
        basis_of: Callable[[str], Basis],
        responses: Responses,
        clusters: Clusters,
    ) -> None:
        self.responses = responses
        self.clusters = clusters
        draws = responses.values.shape[1]
        stride = max(draws // (CONTROL_DRAWS + DRAWS_PER_PARAMETER * len(names)), 1)
        some = slice(None, None, stride)
        thinned = {name: _thinned(basis_of(name), some) for name in names}
        self.names = sorted(names, key=lambda name: order_by_values(thinned[name]))
        bases = [thinned[name] for name in self.names]
        self.scores = Scores(bases)
        self.rates = np.minimum(link_rates(self.scores, self.scores), joint_link_rates(bases))

        dictionary = Dictionary(bases, clusters.take(some))
        fit = fit_sparse(dictionary, responses.values[:, some], least_gain=CONTROL_GAIN)
        self.coefficients = fit.coefficients
        # Of all the draws, only the functions that the terms use are kept, and numbered afresh.
        used = sorted({row for term in fit.terms for row in term})
        self.terms = [tuple(map(used.index, term)) for term in fit.terms]
        self.variable = dictionary.variable[used]
        self.rows: list[np.ndarray] = []
        for at in np.unique(self.variable):
            own = np.array(used)[self.variable == at] - np.searchsorted(dictionary.variable, at)
            self.rows.extend(basis_of(self.names[at]).functions[own])

        self.explained = np.zeros_like(responses.values)
        self.variances = np.zeros(len(self.terms))
        for at, term in enumerate(self.terms):
            values = multiplied(self.rows, [term])
            self.explained += self.coefficients[at][:, None] * (values - values.mean())
            self.variances[at] = values.var()

    def control(self, group: Mapping[str, Basis]) -> Control | None:
        """The part of the outcomes whose mean is zero whatever the group's values.

        A term a(tied) · b(free), where the free parameters are independent of the group and of all
        that is tied to it, contributes a · (b − mean b).
        """
        is_tied = self._tied_to(group)[self.variable]
        if is_tied.all():
            return None
        if not is_tied.any():
            return self._whole_control
        # From the whole fit, take away each term's mean given what is tied.
        given: dict[Term, np.ndarray] = {(): np.zeros(len(self.explained))}
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            if tied := tuple(row for row in term if is_tied[row]):
                free = tuple(row for row in term if not is_tied[row])
                given[tied] = given.get(tied, 0) + coefficients * self._mean(free)
                given[()] -= coefficients * self._mean(term)
        weights = np.array(list(given.values()))
        return self._without(self.explained - weights.T @ multiplied(self.rows, list(given)))

    def terms_of(self, name: str) -> np.ndarray:
        """For each term, whether it involves the parameter."""
        is_own = self.variable == self.names.index(name)
        return np.array([is_own[list(term)].any() for term in self.terms], bool)

    @functools.cached_property
    def _whole_control(self) -> Control | None:
        """Shared by every group that the model does not use, which in a large model is most."""
        return self._without(self.explained)

    def _without(self, control: np.ndarray) -> Control | None:
        centred = control - control.mean(axis=1, keepdims=True)
        varies = np.einsum("ij,ij->i", centred, centred) > LEAST_SD**2 * centred.shape[1]
        if not varies.any():
            return None
        adjusted = whiten(self.responses.outcomes(self.responses.values - control))
        centred = centred[varies]
        loadings = self.responses.loadings[:, varies]
        design_effect = self.clusters.design_effect(centred)
        return Control(centred.astype(np.float32), loadings, design_effect, adjusted)

    def _mean(self, term: Term) -> float:
        """Single functions are centred already."""
        return 0.0 if len(term) == 1 else float(multiplied(self.rows, [term]).mean())

    def _tied_to(self, group: Mapping[str, Basis]) -> np.ndarray:
        """For each of the model's parameters, whether a chain of links leads to it from the group."""
        level = FALSE_LINKS / len(group)
        tied = np.array([name in group for name in self.names])
        if others := [basis for name, basis in group.items() if name not in self.names]:
            tied |= (link_rates(Scores(others), self.scores) < level).any(axis=0)
        while (wider := tied | (self.rates[tied] < level).any(axis=0)).sum() > tied.sum():
            tied = wider
        return tied


def _thinned(basis: Basis, some: slice) -> Basis:
    """With the functions at some draws only, so that the whole basis need not be kept."""
    functions = np.ascontiguousarray(basis.functions[:, some])
    return replace(basis, functions=functions, scores=basis.scores.astype(np.float32))
