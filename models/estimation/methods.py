"""The five estimators, each as a run of minimisations that starts from the simpler ones."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import orth
from scipy.sparse.csgraph import connected_components

from models.estimation.criteria import Criterion, LeastSquares, Likelihood, Pull, moments
from models.estimation.optimum import RANK_TOLERANCE, Optimum, reach_of
from models.estimation.region import Region
from models.estimation.search import minimise
from models.estimation.system import System, uses_instruments
from models.estimation.terms import Terms
from models.language.expressions import parameter
from schemas.errors import OzmacroError
from schemas.periods import format_period

_MOST_ROUNDS = 500
_SETTLED = 1e-8  # relative change in the errors' covariance
# Tried in turn for the parameters that start at zero, where a product or a log often fails.
_NUDGES = (0.1, 1.0, -0.1)


class EstimationError(OzmacroError):
    """A block can't be estimated as it is declared, although it has data."""


class Estimator:
    """Fits a system by its block's method."""

    def __init__(self, system: System, values: np.ndarray) -> None:
        self.system, self.block = system, system.spec.block
        self.region = Region(system)
        self.priors = _priors(system)
        self.starts = self._usable_starts(values)
        self.start = self.starts[0]
        self.settled = True  # whether the last iteration on the covariance came to rest
        # A perfect fit still needs a scale, above the rounding error of its left side.
        size = np.abs(system.sides(self.start)).max(axis=0)
        self._least_variance = (1e-9 * np.where(size > 0, size, 1)) ** 2

    def fit(self) -> Optimum:
        method = self.block.method
        instruments = self._instruments()
        if instruments is None or not self.system.terms.linear:
            found = self._first_fit()
            start = self._onward(found)
        else:
            start = self.start
        if instruments is not None:
            found = self._iterated(self._variances, start, instruments, bool(self.priors))
        if method in ("sur", "3sls", "fiml"):
            again = self.block.iterate and method != "fiml"
            start, first = self._onward(found), self._covariance(found.theta)
            found = self._iterated(self._covariance, start, instruments, again, first)
        if self.system.determinant is not None:
            found = self._maximum_likelihood(found)
        return found

    def refit(self, criterion: Criterion, after: Optimum) -> Optimum:
        return minimise(criterion, self.region, self._onward(after))

    def _first_fit(self) -> Optimum:
        """Least squares from each start in turn, until one gives a sound result."""
        tried: list[Optimum] = []
        for start in self.starts[: 1 if self.system.terms.linear else None]:
            tried.append(self._iterated(self._variances, start, None, bool(self.priors)))
            if tried[-1].sound:
                return tried[-1]
        return min(tried, key=lambda each: round(tried[0].criterion.value(each.theta), 3))

    def _onward(self, found: Optimum) -> np.ndarray:
        """Where the next stage starts: not at the far end of a runaway."""
        return found.theta if found.sound else self.start

    def _iterated(
        self,
        covariance_at: Callable[[np.ndarray], np.ndarray],
        theta: np.ndarray,
        instruments: np.ndarray | None,
        until_settled: bool,
        first: np.ndarray | None = None,
    ) -> Optimum:
        """Weighted least squares, with the weights taken from the last round's errors."""
        covariance = covariance_at(theta) if first is None else first
        self.settled = True
        for round_ in range(_MOST_ROUNDS):
            criterion = LeastSquares(self.system, covariance, instruments, self.priors)
            found = minimise(criterion, self.region, theta)
            if first is not None and not until_settled:
                return found
            theta, previous, covariance = found.theta, covariance, covariance_at(found.theta)
            sizes = np.sqrt(np.diag(covariance))
            change = np.abs(covariance - previous) / np.outer(sizes, sizes)
            # Weights that only set the scale move no estimate, but must be right to judge it.
            rescaled = LeastSquares(self.system, covariance, instruments, self.priors)
            judged = Optimum(rescaled, self.region, theta)
            exact = criterion.linear and not self.region.equality.size
            if change.max() < _SETTLED or (not until_settled and (exact or round_)):
                return judged
            if round_ > 1 and not found.converged:
                return judged
        self.settled = False
        return judged

    def _maximum_likelihood(self, before: Optimum) -> Optimum:
        criterion = Likelihood(self.system, self.block.diagonal, self.priors)
        tried: list[Optimum] = []
        for start in (self._onward(before), self.start):
            if np.isfinite(criterion.value(start)) and not (
                tried and start is self._onward(before)
            ):
                tried.append(minimise(criterion, self.region, start))
                if tried[-1].sound:
                    return tried[-1]
        if not tried:
            raise EstimationError(
                "the likelihood is undefined at the starting values: the equations and identities "
                "don't determine their variables, or fit perfectly"
            )
        return min(tried, key=lambda each: each.value)

    def _variances(self, theta: np.ndarray) -> np.ndarray:
        """One variance for each group of equations that parameters tie together."""
        errors = self.system.errors(theta)
        ties = np.vstack([self.system.terms.holds, self.region.jacobian(self.start) != 0])
        _, group = connected_components(ties @ ties.T) if errors.shape[1] > 1 else (1, [0])
        together = np.equal.outer(*[group[: errors.shape[1]]] * 2)
        counts = np.count_nonzero(together @ self.system.terms.holds, axis=1)
        freedom = np.maximum(len(errors) * together.sum(axis=1) - counts, 1)
        variances = together @ np.sum(errors**2, axis=0) / freedom
        return np.diag(np.maximum(variances, self._least_variance))

    def _covariance(self, theta: np.ndarray) -> np.ndarray:
        covariance = moments(self.system.errors(theta), self.block.diagonal)
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), self._least_variance))
        sizes = np.sqrt(np.diag(covariance))
        if np.linalg.eigvalsh(covariance / np.outer(sizes, sizes))[0] < 1e-11:
            raise EstimationError(
                "the residuals of its equations are linearly dependent. "
                "Drop an equation that the others imply, or set diagonal = true"
            )
        return covariance

    def _instruments(self) -> np.ndarray | None:
        if not uses_instruments(self.system.spec):
            return None
        return self.system.instruments(self.start)

    def _usable_starts(self, values: np.ndarray) -> list[np.ndarray]:
        nudged = [np.where(values == 0, nudge, values) for nudge in _NUDGES if not values.all()]
        starts = [self.region.clipped(each) for each in (values, *nudged)]
        usable = [each for each in starts if np.isfinite(np.sum(self.system.errors(each) ** 2))]
        if usable:
            return usable
        row, column = np.argwhere(~np.isfinite(self.system.terms(starts[0]) ** 2))[0]
        period = format_period(self.system.data.index[self.system.rows[row]])
        names = np.array(self.system.data.free)[self.system.terms.holds[column]]
        shown = dict(zip(self.system.data.free, starts[0], strict=True))
        raise EstimationError(
            f"the equation for {self.system.spec.equations[column].label} is undefined in {period} "
            f"at the starting values {', '.join(f'{name} = {shown[name]:g}' for name in names)}"
        )


def parameters_used(found: Optimum) -> np.ndarray:
    """The degrees of freedom that each equation spends. A shared parameter is split among them."""
    slopes = found.criterion.system.jacobian(found.theta)
    periods, equations, _ = slopes.shape
    if not found.directions.size:
        return np.zeros(equations)
    sizes = np.sqrt(np.diag(found.criterion.weighting(found.theta).covariance))
    stacked = (slopes / sizes[:, None]).reshape(periods * equations, -1) @ found.directions
    leverage = np.sum(orth(stacked * reach_of(stacked), RANK_TOLERANCE) ** 2, axis=1)
    return leverage.reshape(periods, equations).sum(axis=0).round(8)


def _priors(system: System) -> tuple[Pull, ...]:
    priors = {name: each for name in system.data.free if (each := system.spec.declared[name].prior)}
    if not priors:
        return ()
    gaps = [parameter(name) - prior.mean for name, prior in priors.items()]
    precision = np.array([1 / prior.sd for prior in priors.values()])
    return (Pull(Terms(gaps, system.data, system.rows[:1]), precision),)
