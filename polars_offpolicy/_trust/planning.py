"""Judging a design before it is run: its variance bound, and experiments simulated under it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, take
from polars_offpolicy._designs.sampling import generator, sampler
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._kernels import with_progress
from polars_offpolicy._parts import arg
from polars_offpolicy._question.question import IntoPolicy, Question
from polars_offpolicy._result import cautions, intervals
from polars_offpolicy._table.table import Table, collect
from polars_offpolicy._trust.overlap import Overlaps

Criterion: TypeAlias = Literal["average", "worst"]

_TRIED_FIRST = (0.01, *(step / 10 for step in range(1, 10)), 0.99)
_DECIMALS = 3
_ABOVE_ANY_LOG = 1e3


@dataclass(frozen=True, eq=False)
class Study:
    """The arguments that `plan` adds to a question. `noise` stands in for a missing outcome."""

    criterion: Criterion
    outcome_bound: float
    noise: float | None
    share: float | None
    power: float
    draws: int
    seed: int


class Trial:
    """One design on the user's units. Arrays are by outcome, then estimand and target as one."""

    def __init__(
        self, units: pl.DataFrame, question: Question, design: IntoPolicy, study: Study
    ) -> None:
        self._question, self._study = question, study
        self._rng = generator(study.seed, "assignment")
        # A first assignment gives a blocked design its counts.
        drawn = [pl.Series(question.treatment.key, sampler(units, design, study.share)(self._rng))]
        if study.noise is not None:
            noise = generator(study.seed, "units").standard_normal(units.height)
            noise *= study.noise / (noise.std() or 1)
            drawn.append(pl.Series(question.outcomes[0].key, noise))
        table = Table(collect(units, question).with_columns(drawn), question)
        self._evaluator = Evaluator(Prepared(table))
        self._weights = [w for each in question.estimands for w in self._evaluator.weights(each)]
        shape = (len(question.outcomes), len(self._weights))
        self.variance_bound, self._level = np.full((2, *shape), np.nan)
        for outcome, column, overlap in Overlaps(self._evaluator).each(self._weights):
            sample, weight = overlap.sample, self._weights[column]
            bound = overlap.variance_bound(weight)[0] * np.square(study.outcome_bound)
            mean = sample.segments.mean(take(sample.table.outcomes[outcome], sample.rows))[0]
            self.variance_bound[outcome, column] = bound
            self._level[outcome, column] = weight.mean * mean

    @property
    def risk(self) -> float:
        """The average or the worst of the variance bounds."""
        bounds = self.variance_bound[~np.isnan(self.variance_bound)]
        if bounds.size == 0:
            return np.inf
        return float(bounds.mean() if self._study.criterion == "average" else bounds.max())

    def columns(self) -> dict[str, Floats]:
        """What the design can support, and what simulated experiments would detect."""
        table, count = self._evaluator.table, len(self._question.targets)
        for index, estimand in enumerate(self._question.estimands):
            weights = self._weights[index * count : (index + 1) * count]
            cautions.check_exposures(table, estimand, weights)
        cautions.warn_of_missing_outcomes(table)
        found = self._evaluator.run(self._weights)
        if self._study.noise is not None:
            found.ignore_outcome()
        return {
            "variance_bound": self.variance_bound,
            **self._simulate(),
            "df": found.df[0],
            "reliable": ~np.any(list(cautions.causes_of(found, True).values()), axis=0)[0],
            "n": found.n[0],
        }

    def _simulate(self) -> dict[str, Floats]:
        """Outcomes stay fixed, so each estimate's distance from their level is pure error."""
        draws = self._study.draws
        if draws == 0:
            return dict.fromkeys(("std_error", "mde", "coverage"), self._level * np.nan)
        errors, halves, variances = np.empty((3, draws, *self._level.shape))
        for draw in with_progress(range(draws), draws, "Simulated experiments"):
            treated = self._evaluator.design.draw(self._rng)
            found = self._evaluator.run(self._weights, treated=treated)
            errors[draw], halves[draw] = found.estimate[0] - self._level, self._half_width(found)
            variances[draw] = found.variance[0]
        # An effect is found when, added to the error, it carries the interval past zero.
        needed = np.quantile([halves - errors, halves + errors], self._study.power, axis=1)
        covered = (np.abs(errors) <= halves + 1e-12 * np.abs(self._level)).mean(axis=0)
        return {
            # Not the spread of the errors, which is 0 for a level at the design.
            "std_error": np.sqrt(variances.mean(axis=0)),
            "mde": np.maximum(needed.mean(axis=0), 0),
            "coverage": np.where(np.isnan(needed[0]), np.nan, covered),
        }

    def _half_width(self, found: Estimates) -> Floats:
        df = intervals.reference_df(found.df[0], self._question.variance)
        return intervals.half_width(np.sqrt(found.variance[0]), df, (1 - self._question.level) / 2)


def best_probability(risk: Callable[[float], float], targets: list[float]) -> float:
    """The probability of treatment, from 0.01 to 0.99, with the least risk."""
    from scipy.optimize import minimize_scalar

    def log_risk(probability: float) -> float:
        return float(np.clip(np.log(risk(float(probability))), -_ABOVE_ANY_LOG, _ABOVE_ANY_LOG))

    # With large sets the risk may be finite only next to the targets.
    middle = [(min(targets) + max(targets)) / 2] if targets else []
    tried = np.unique(np.clip([*_TRIED_FIRST, *middle], _TRIED_FIRST[0], _TRIED_FIRST[-1]).round(9))
    logs = np.array([log_risk(probability) for probability in tried])
    if logs.min() == _ABOVE_ANY_LOG:
        raise OffPolicyError(
            "The variance bound overflows at every treatment probability. Use a lower "
            f"{arg('order')}, smaller influence sets, or targets that are closer together."
        )
    best = int(np.argmin(logs + 1e-12 * np.abs(tried - 0.5)))
    around = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    refined = minimize_scalar(log_risk, bounds=around, options={"xatol": 10.0 ** -(_DECIMALS + 1)})
    return round(float(refined.x if refined.fun < logs[best] else tried[best]), _DECIMALS)
