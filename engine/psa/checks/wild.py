"""Wild draws: a few that lie so far from the rest that they look like failed runs of the model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.psa.sample import PSA, gains_and_costs
from engine.psa.valuation import at_threshold, mean_benefit, value_of_knowing
from engine.psa.workspace import FEWEST_DRAWS, workspace

# More draws than this are a part of the distribution, not accidents.
MOST_WILD_SHARE = 0.02
MOST_WILD_OF_FEW = 5
LEAST_DISTANCE = 8  # in sds of the other draws
# A long tail thins out by degrees, and failed runs stand apart from it. In a tail as long as that
# of Student's t with 3 degrees of freedom, one sample in 60 has a gap this wide by chance.
LEAST_GAP = 4
CERTAIN_DISTANCE = 50  # in sds; this far out, no gap is needed
ABSURD_GAP = 20  # draws beyond such a gap are named even where EVPI does not feel them
LEAST_ZERO_GAP = 2  # in sds, from 0 to the nearest other draw; a count that can be 0 has less
LEAST_CHANGE = 0.05  # of EVPI; about the sampling error of 1,000 draws
MOST_LEVELS = 10  # of a parameter that switches a rare event on


@dataclass(frozen=True)
class WildDraws:
    rows: np.ndarray  # positions in the sample, in order
    distance: float  # of the wildest net benefit, in sds of the other draws
    has_zeros: bool  # a cost or an effect is exactly 0 in some
    evpi: float  # without them
    best: int  # without them
    best_with_them: int


def find_wild(psa: PSA, wtp: float) -> WildDraws | None:
    """None unless there are such draws, and they change the answer or are plainly absurd."""
    space = workspace(psa)
    if space.draws < FEWEST_DRAWS:
        return None
    grid = np.array([wtp])
    benefit = at_threshold(space.outcomes, wtp)
    # By medians, since wild draws may have changed which strategy has the best mean.
    leads = benefit - benefit[np.median(benefit, axis=1).argmax()]
    found = [_strays(lead) for lead in leads]
    zeros = _stray_zeros(np.hstack(gains_and_costs(psa)))
    rows = np.unique(np.concatenate([zeros, *(rows for rows, _, _ in found)]))
    if not 0 < len(rows) <= space.draws / 4 or _is_modelled_event(space.parameters, rows):
        return None
    others = np.delete(space.outcomes, rows, axis=1)
    evpi, evpi_without = (value_of_knowing(part, grid)[0] for part in (space.outcomes, others))
    best, best_without = (int(mean_benefit(part, grid).argmax()) for part in (space.outcomes, others))
    matters = best != best_without or abs(evpi - evpi_without) > LEAST_CHANGE * min(evpi, evpi_without)
    if not matters and not len(zeros) and max(gap for _, _, gap in found) < ABSURD_GAP:
        return None
    distance = max(distance for _, distance, _ in found)
    return WildDraws(rows, distance, bool(len(zeros)), float(evpi_without), best_without, best)


def _strays(values: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The rows of the largest set that stands apart, the furthest one's distance, and the gap."""
    distance = np.abs(values - np.median(values))
    order = np.argsort(-distance)
    ordered = distance[order]
    counts = np.arange(1, _most_wild(len(values)) + 1)
    # Summed from the centre outwards, or a huge draw would swamp the others in rounding.
    squares = np.cumsum(ordered[::-1] ** 2)[::-1]
    sd = np.sqrt(squares[counts] / (len(values) - counts))
    nearest, next_one = ordered[counts - 1], ordered[counts]
    least_gap = 1 + (LEAST_GAP - 1) / np.sqrt(counts)  # several draws seldom stray together
    stands_apart = (nearest > least_gap * next_one) | (nearest > CERTAIN_DISTANCE * sd)
    is_wild = stands_apart & (nearest > LEAST_DISTANCE * sd) & (sd > 0)
    if not is_wild.any():
        return order[:0], 0.0, 0.0
    last = int(np.flatnonzero(is_wild)[-1])
    return order[: last + 1], ordered[0] / sd[last], (nearest[is_wild] / next_one[is_wild]).max()


def _stray_zeros(results: np.ndarray) -> np.ndarray:
    """Rows with an exact 0, which is what many failed runs leave, in a column that is otherwise far from 0."""
    is_stray = np.zeros(len(results), bool)
    for column in results.T:
        is_zero = column == 0
        if 0 < is_zero.sum() <= _most_wild(len(column)):
            others = np.abs(column[~is_zero])
            is_stray |= is_zero & (others.min() > LEAST_ZERO_GAP * others.std())
    return np.flatnonzero(is_stray)


def _most_wild(draws: int) -> int:
    return max(int(MOST_WILD_SHARE * draws), MOST_WILD_OF_FEW)


def _is_modelled_event(parameters: pd.DataFrame, rows: np.ndarray) -> bool:
    """Whether a switch among the parameters is on in these draws, and in few others."""
    in_those = parameters.iloc[rows]
    for name in parameters.columns[(in_those == in_those.iloc[0]).all()]:
        column = parameters[name]
        is_rare = (column == in_those[name].iloc[0]).sum() <= 2 * len(rows)
        if is_rare and column.nunique() <= MOST_LEVELS:
            return True
    return False
