"""Sums of squares for draws that are not independent, such as repeats or the draws of a chain.

Draws that share a cluster may be correlated in any way, and others are taken as independent. The
variance of Σ u_i is then estimated by Σ_clusters (Σ_{i in cluster} u_i)², the sandwich estimator.
"""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

Rows = np.ndarray | slice

FEW_ROWS = 4  # sparse products with so few are twice as fast one at a time


@dataclass(frozen=True, eq=False)
class Clusters:
    """Ways of dividing the draws into clusters. With none, the draws are independent."""

    partitions: tuple[np.ndarray, ...] = ()  # each (draws,): the number of the draw's cluster

    def __bool__(self) -> bool:
        return bool(self.partitions)

    def squares(self, centred: np.ndarray) -> np.ndarray:
        """The variance of each row's sum, and never less than independent draws would give.

        `centred` is (rows, draws), and each row has a mean of about 0.
        """
        plain = np.einsum("ij,ij->i", centred, centred)
        if not self:
            return plain
        members, weights = self._sandwich
        if 0 < len(centred) <= FEW_ROWS:
            return np.maximum([weights @ (members @ row) ** 2 for row in centred], plain)
        return np.maximum(weights @ (members @ centred.T) ** 2, plain)

    def design_effect(self, centred: np.ndarray) -> np.ndarray:
        """For each row, how many of these draws tell as much about its mean as one fresh draw."""
        if not self:
            return np.ones(len(centred))
        plain = np.einsum("ij,ij->i", centred, centred)
        return np.divide(self.squares(centred), plain, out=np.ones(len(plain)), where=plain > 0)

    def covariance(self, centred: np.ndarray) -> np.ndarray:
        """(rows, rows): the covariance of the rows' sums."""
        if not self:
            return centred @ centred.T
        members, weights = self._sandwich
        sums = members @ centred.T
        return (sums.T * weights) @ sums

    def take(self, rows: Rows) -> "Clusters":
        return Clusters(tuple(labels[rows] for labels in self.partitions))

    def shuffled(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """The draws in a random order that keeps the largest clusters together."""
        if not self:
            return rng.permutation(draws)
        labels = max(self.partitions, key=usual_size)
        return np.argsort(rng.permutation(labels.max() + 1)[labels], kind="stable")

    @functools.cached_property
    def _sandwich(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Which draws each cluster holds, and the weight of its squared sum.

        Two draws may share a cluster in two partitions. So that they count once, each further
        partition comes with its overlap with an earlier one, weighted negatively.
        """
        signed = []
        for at, labels in enumerate(self.partitions):
            signed.append((1, labels))
            overlaps = [joint_labels([labels, earlier]) for earlier in self.partitions[:at]]
            if overlaps:
                signed.append((-1, max(overlaps, key=usual_size)))
        members, weights = [], []
        for sign, labels in signed:
            draws = np.arange(len(labels))
            members.append(sparse.csr_array((np.ones(len(labels)), (labels, draws))))
            weights.append(np.full(labels.max() + 1, sign * _few_clusters_factor(labels)))
        return sparse.vstack(members, format="csr"), np.concatenate(weights)


INDEPENDENT = Clusters()


def usual_size(labels: np.ndarray) -> float:
    """The size of a typical draw's cluster, Σ m² / Σ m: the design effect of exact repeats."""
    return float((np.bincount(labels) ** 2).sum() / len(labels))


def joint_labels(columns: list[np.ndarray]) -> np.ndarray:
    """A number for each combination of the columns' values, counted in order of first appearance."""
    labels = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes, values = pd.factorize(column)
        labels = pd.factorize(labels * len(values) + codes)[0]
    return labels


def _few_clusters_factor(labels: np.ndarray) -> float:
    """G / (G − 1) × (t / z)², so that normal 95% limits on G clusters are Student's."""
    count = max(len(labels) / usual_size(labels), 3)
    return count / (count - 1) * (special.stdtrit(count - 1, 0.975) / special.ndtri(0.975)) ** 2
