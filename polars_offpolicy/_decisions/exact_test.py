"""Randomization tests. See "Randomization tests" in docs/method.md."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np
import polars as pl
from scipy import sparse

from polars_offpolicy._arrays import Flags, Floats, divide, positions, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.sampling import generator
from polars_offpolicy._engine.evaluate import observed_rows
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import OffPolicyError, UnreliableWarning, counted, warn
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._kernels import with_progress
from polars_offpolicy._options import require_within
from polars_offpolicy._parts import api, arg
from polars_offpolicy._result import cautions
from polars_offpolicy._result.frames import summary_frame
from polars_offpolicy._scores.covariates import Regression
from polars_offpolicy._weights.precision import order_one_precision

Null: TypeAlias = Literal["no_effect", "no_spillover"]

RESULTS = {
    **dict.fromkeys(("outcome", "null"), pl.String),
    **dict.fromkeys(("statistic", "p_value"), pl.Float64),
    **dict.fromkeys(("draws", "n", "n_dropped"), pl.Int64),
}
_TIE = 1e-9


def randomization_tests(
    prepared: Prepared, schema: pl.Schema, null: Null, draws: int, seed: int
) -> pl.DataFrame:
    """A row for each key and outcome. All of them share the draws."""
    table, design = prepared.table, prepared.design
    fixed, focal = np.zeros(design.sets.n_members, dtype=np.bool_), None
    if null == "no_spillover":
        fixed = _focal_randomization_units(design, generator(seed, "focal units"))
        focal = take(
            take(fixed, design.randomization_unit) | ~design.own_randomized, table.unit_of_row
        )
    parts, samples, dropped = [], [], []
    weight = (
        order_one_precision(design) if table.question.is_precision_weighted else table.sample_weight
    )
    for outcome in table.outcomes:
        observed = observed_rows(outcome)
        dropped.append(prepared.sample(observed, weight).n_dropped)
        kept = observed if focal is None else focal & ~np.isnan(outcome)
        samples.append(design.sample(kept, weight))
        residuals = _residuals(samples[-1], outcome, within_arms=focal is not None)
        parts += _coefficients(design, samples[-1], residuals, fixed)
    cautions.warn_of_missing_outcomes(table)

    sums = _drawn_sums(design, sparse.vstack(parts, format="csr"), fixed, draws, seed)
    sums = sums.reshape(draws + 1, -1, len(samples), 2, table.segments.count)
    # Scaling by all draws, the observed one among them, treats them alike and keeps the test exact.
    squares = divide(sums**2, (sums**2).mean(axis=0)).sum(axis=(1, 3)).swapaxes(1, 2)
    n = np.stack([sample.segments.n for sample in samples], axis=1)
    cannot_vary = squares.max(axis=0) == 0
    if cannot_vary.any():
        warn(
            f"In {counted(int(cannot_vary.sum()), 'row')} no redraw changes the statistic, so the "
            "p-value is 1 whatever the effect. The outcome does not vary there, or no treatment "
            "that reaches those units can be redrawn. Pool segments, or check the influence sets.",
            UnreliableWarning,
        )
    values = {
        "statistic": np.sqrt(squares[0]),
        "p_value": (squares >= squares[0] * (1 - _TIE)).mean(axis=0),
        "draws": draws,
        "n": n,
        "n_dropped": np.stack(dropped, axis=1),
    }
    outcomes = [outcome.label for outcome in table.question.outcomes]
    labels: dict[str, list] = {"outcome": outcomes, "null": [null] * len(outcomes)}
    return summary_frame(table.segments.levels, schema, [labels], values)


def _focal_randomization_units(design: Randomization, rng: np.random.Generator) -> Flags:
    """Some of those with a unit that another can reach. The choice reads no outcome."""
    sets, count = design.sets, design.sets.n_members
    randomized = np.ones(count, dtype=np.bool_) if design.randomized is None else design.randomized
    is_reached = sets.count(randomized) > design.own_randomized
    if not is_reached.any():
        raise OffPolicyError(
            "No unit is influenced by a treatment that the design draws apart from its own, so "
            f"{arg('null', 'no_spillover')} cannot be tested. Give the {arg('influence')} through "
            f"which spillover could travel; under {api('Clustered')} it must cross the clusters."
        )
    own = positions(design.randomization_unit, len(is_reached))
    candidates = np.flatnonzero(np.bincount(own, is_reached, count) * randomized)
    return np.bincount(design.focal(candidates, rng), minlength=count) > 0


def _residuals(sample: Sample, outcome: Floats, within_arms: bool) -> Floats:
    """The outcome less what the covariates explain and, for focal units, their own arm too."""
    table, segments, values = sample.table, sample.segments, take(outcome, sample.rows)
    features = [] if table.covariates is None else [take(table.covariates, sample.rows)]
    if within_arms:
        own = take(table.treated, sample.unit)
        features.append((own[:, None] == np.unique(own)) * 1.0)
    adjusted = (
        Regression(np.hstack(features), segments).adjusted(values)
        if features and len(values)
        else values
    )
    residuals = adjusted - segments.each(segments.mean(adjusted))
    # What rounding leaves of a perfect fit moves with nothing that the null hypothesis is about.
    is_noise = segments.mean(residuals**2) <= 1e-24 * segments.mean(values**2)
    return np.where(segments.each(is_noise), 0.0, residuals)


def _coefficients(
    design: Randomization, sample: Sample, residuals: Floats, fixed: Flags
) -> list[sparse.csr_array]:
    """By segment and randomization unit, its factor in each of two sums over rows.

    One sum is of residuals times own treatment, and the other of residuals times the treated share
    of the others in the set.
    """
    sets, segments, count = sample.local.sets, sample.segments, len(fixed)
    weighted = residuals * segments.share
    segment = np.broadcast_to(segments.each(np.arange(segments.count)), sample.n_rows)
    own = take(positions(design.randomization_unit, sample.table.n_units), sample.unit)
    has_own = take(design.own_randomized, sample.unit)
    per_other = divide(weighted, take(sets.sizes, sets.set_of) - has_own)
    member = positions(sample.local.origin, sets.n_members)
    member_segment = np.rint(divide(sets.spread(segment * 1.0), sets.reach)).astype(np.int64)

    def matrix(values: Floats, row: np.ndarray, column: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((values * ~fixed[column], (row, column)), (segments.count, count))

    everyone = matrix(sets.spread(per_other), member_segment, member)
    return [
        matrix(weighted * has_own, segment, own),
        everyone - matrix(per_other * has_own, segment, own),
    ]


def _drawn_sums(
    design: Randomization, coefficients: sparse.csr_array, fixed: Flags, draws: int, seed: int
) -> Floats:
    """By draw, arm and row of `coefficients`, less their means. The first draw is the observed."""
    require_within(
        "max_work",
        float(draws) * (coefficients.nnz + len(fixed)),
        "This test",
        f"Use fewer {arg('draws')}",
    )
    (draw, probabilities), rng = design.given(fixed), generator(seed, "redraws")
    sums = np.empty((draws + 1, len(probabilities), coefficients.shape[0]))
    for index in with_progress(range(draws + 1), draws + 1, "Redrawing the assignment"):
        treated = draw(rng) if index else design.table.treated
        for arm, (_, is_in_arm, _) in enumerate(design.indicators(treated)):
            sums[index, arm] = coefficients @ is_in_arm
    sums -= [coefficients @ np.broadcast_to(each, len(fixed)) for each in probabilities]
    # A sum that the design holds constant leaves only rounding errors.
    sums[:, np.abs(sums).max(axis=0) <= _TIE * np.abs(coefficients).sum(axis=1)] = 0
    return sums
