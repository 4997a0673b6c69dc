"""The tests' null laws against exact ones."""

import itertools

import numpy as np
import polars as pl
import pytest
from scipy import stats

import polars_offpolicy as op
from polars_offpolicy._checks.evidence import Counts, Sums, linear_terms
from polars_offpolicy._checks.observed import Observed
from polars_offpolicy._engine.prepare import examine
from polars_offpolicy._question.question import ask


@pytest.mark.parametrize("p", [0.5, 0.1, 0.01])
@pytest.mark.parametrize(
    "values", [np.ones(14), np.r_[30, np.ones(13)], 2.0 ** np.arange(14), np.arange(14.0) - 3]
)
def test_small_p_values_are_no_more_common_than_they_say(values, p):
    treated = np.array(list(itertools.product((0, 1), repeat=len(values))))
    mass = np.where(treated, p, 1 - p).prod(axis=1)
    terms = np.broadcast_arrays(*linear_terms(values, treated, p))
    _, p_values = Sums(*(each.sum(axis=1) for each in terms)).tests()
    for level in (1e-2, 1e-3, 1e-4):
        assert mass[p_values < level].sum() <= level


def test_large_sums_have_normal_p_values():
    values = np.random.default_rng(0).normal(size=10**6)
    _, variance, rise, fall = (each.sum() for each in linear_terms(values, 0, 0.3))
    _, p_value = Sums(3 * np.sqrt(variance), variance, rise, fall).tests()
    assert p_value == pytest.approx(2 * stats.norm.sf(3), rel=0.05)


def test_counts_have_binomial_p_values():
    _, p_value = Counts(*np.array([[100.0], [3], [10]])).tests()
    assert p_value == pytest.approx(2 * stats.binom.cdf(3, 100, 0.1))


@pytest.mark.parametrize(
    "design", [op.Blocked("group"), op.Saturation("group", {0.25: 0.3, 0.75: 0.7})]
)
def test_the_variance_under_blocks_is_exact(design):
    table = pl.DataFrame({"group": [0] * 4 + [1] * 4, "z": [1, 0, 0, 0, 1, 1, 1, 0]})
    values = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
    observed = Observed(examine(table, ask(table, None, "z", design=design, target=0.5)).design)
    treated = np.array(list(itertools.product((0, 1), repeat=8)))
    counts = treated.reshape(-1, 2, 4).sum(axis=2)
    mass = (counts == [1, 3]).all(axis=1) / 16
    if isinstance(design, op.Saturation):
        mass = np.select([counts == 1, counts == 3], [0.3 / 4, 0.7 / 4]).prod(axis=1)
    totals = treated @ values
    exact = mass @ (totals - mass @ totals) ** 2
    assert observed.sums(values, observed.by_experiment).variance.item() == pytest.approx(exact)


def test_equal_sizes_leave_nothing_to_test():
    row = pl.int_range(14_700)
    table = pl.select(user=row // 14, z=row // 14 % 3 == 0, group=row // 42)
    asked = {"design": op.Clustered("user", 0.5), "influence": op.Influence.from_groups("group")}
    found = examine(table, ask(table, None, "z", target=1, **asked)).findings
    assert [np.isnan(each.p_value) for each in found if each.check == "balance"] == [True, True]
