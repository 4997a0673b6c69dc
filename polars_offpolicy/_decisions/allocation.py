"""The best policy under a budget. See "The best policy" in docs/method.md."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats
from polars_offpolicy._decisions.groups import PolicyGroups
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.question import Policy
from polars_offpolicy._result import cautions, intervals
from polars_offpolicy._result.frames import names_beside
from polars_offpolicy._result.summary import estimate_columns, schema_of, tabulate

_DRAWS = 2000
_SINGULAR = 1e-9


@dataclass(frozen=True, eq=False)
class Allocation:
    """The frames of a `BestPolicy`, and each group's probability."""

    groups: pl.DataFrame
    value: pl.DataFrame
    probability: Floats


def allocate(evaluator: Evaluator, groups: PolicyGroups, budget: float) -> Allocation:
    """At order 1 a policy's value is linear in the groups' probabilities."""
    question, weigher, table = evaluator.question, evaluator.weigher, evaluator.table
    _require_linear(evaluator)
    nobody = Policy("0", 0.0)
    alone = [Policy(label, (groups.of_unit == at) * 1.0) for at, label in enumerate(groups.labels)]
    weights = weigher.weights("mean", alone, nobody)
    weights += weigher.weights("mean", [nobody], question.baseline)
    if any(weight.possible is not None for weight in weights):
        # Values that average different units would not add up.
        common = np.all([each.possible for each in weights if each.possible is not None], axis=0)
        for weight in weights:
            weight.identified = weight.possible = common
    found = evaluator.run(weights, joint="weights")
    values = found.estimate[0, 0, :-1]
    if not np.isfinite(values).all():
        raise OffPolicyError(f"The groups' values cannot be computed: {cautions.OVERFLOW}.")
    probability = best_probabilities(values, groups.cost / groups.size.sum(), budget)

    best = Policy("best", np.append(probability, 0.0)[groups.of_unit])
    chosen = Evaluator(evaluator.prepared, replace(question, targets=(best,)))
    best_weights = chosen.weights("mean")
    best_weights[0].possible = weights[0].possible
    gain = chosen.run(best_weights)
    cautions.warn_of_missing_outcomes(table)
    by_group = _group_frame(evaluator, groups, found, probability)
    value = tabulate(chosen.question, pl.DataFrame(), schema_of(question), [gain])
    largest = largest_t_statistics(found.covariance[0, 0])
    value = value.drop("estimand", "policy", "target").with_columns(
        **_simultaneous(value, largest, question.level, gain, evaluator),
        cost=probability @ groups.cost / groups.size.sum(),
        share_treated=probability @ groups.size / groups.size.sum(),
    )
    return Allocation(by_group, value, probability)


def best_probabilities(values: Floats, costs: Floats, budget: float) -> Floats:
    """Maximise values . q over 0 <= q <= 1, subject to costs . q <= budget."""
    from scipy.optimize import linprog

    # The solver's tolerances are absolute, so both rows are brought to a size of 1.
    value_scale, cost_scale = np.abs(values).max() or 1, costs.max() or 1
    solution = linprog(
        -values / value_scale,
        A_ub=[costs / cost_scale],
        b_ub=[min(budget, costs.sum()) / cost_scale],
        bounds=np.column_stack([0 * values, values > 0]),
    )
    if not solution.success:
        raise OffPolicyError(f"The search for the best policy failed: {solution.message}")
    return np.clip(solution.x.round(12), 0, 1) + 0.0


def largest_t_statistics(covariance: Floats) -> Floats:
    """Draws of the largest |error| / standard error over all non-negative sums of estimates.

    Every candidate's gain is such a sum. The largest ratio is the length of a normal vector's
    projection onto a cone, which non-negative least squares finds.
    """
    from scipy.optimize import nnls

    sizes, axes = np.linalg.eigh(intervals.correlation(covariance))
    root = (axes * np.sqrt(np.where(sizes > _SINGULAR, sizes, 0))).T
    # A fixed seed makes the interval a function of the data alone.
    normals = np.random.default_rng(0).standard_normal((_DRAWS, len(root)))
    misses = [min(nnls(root, x)[1], nnls(root, -x)[1]) for x in normals]
    return np.sqrt(np.maximum((normals**2).sum(axis=1) - np.square(misses), 0))


def _simultaneous(
    value: pl.DataFrame, largest: Floats, level: float, gain: Estimates, evaluator: Evaluator
) -> dict[str, pl.Series]:
    """The interval and p-value that hold for the winner, whichever candidate it is."""
    from scipy.special import ndtr, ndtri

    estimate, error, p_value = value.select("estimate", "std_error", "p_value").to_numpy().T
    df = intervals.reference_df(gain.df[0, 0], evaluator.question.variance)
    tail = min(ndtr(-np.quantile(largest, level)), (1 - level) / 2)
    half = intervals.half_width(error, df, tail)
    as_large = (1 + (largest >= -ndtri(p_value / 2)).sum()) / (1 + len(largest))
    columns = {
        "conf_low": estimate - half,
        "conf_high": estimate + half,
        "p_value": np.maximum(as_large, p_value),
    }
    return {name: pl.Series(values, nan_to_null=True) for name, values in columns.items()}


def _group_frame(
    evaluator: Evaluator, groups: PolicyGroups, found: Estimates, probability: Floats
) -> pl.DataFrame:
    """Treating a whole group moves the mean; one more member moves the total by its part."""
    columns = estimate_columns(evaluator.question, found, band=False)
    per_member = found.n[0, 0, :-1] / groups.size
    causes = {cause: each[0, 0, :-1] for cause, each in cautions.causes_of(found, True).items()}
    results = {
        "probability": probability,
        **{
            name: columns[name][0, 0, :-1] * per_member
            for name in ("estimate", "std_error", "conf_low", "conf_high")
        },
        **{name: columns[name][0, 0, :-1] for name in ("p_value", "df")},
        "reliable": ~np.any(list(causes.values()), axis=0),
        "cost": groups.cost / groups.size,
        "n": groups.size,
    }
    cautions.warn_of_unreliable(groups.keys, causes)
    names = names_beside((column.label for column in groups.columns), results)
    keys = groups.keys.rename(dict(zip(groups.keys.columns, names, strict=True)))
    return keys.hstack(pl.DataFrame(results, nan_to_null=True))


def _require_linear(evaluator: Evaluator) -> None:
    if not evaluator.question.is_additive and evaluator.design.largest_set > 1:
        raise OffPolicyError(
            f"The best policy is found at {arg('order', 1)}, where each treatment adds its own "
            "effect. Above it the groups' values depend on each other. Use "
            f"{arg('order', 1)}, and then estimate the result's policy at your order with "
            f"{api('transport')}."
        )
