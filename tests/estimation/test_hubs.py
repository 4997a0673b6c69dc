"""Sets of thousands: exact zeros, no quiet overflow, and refusals before work explodes."""

from fractions import Fraction
from math import comb

import numpy as np
import polars as pl
import pytest
from scipy import stats

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

FOLLOWED = 10_000


def star(treated):
    """Unit 0 reads all the others, of which so many are treated."""
    table = pl.DataFrame({"unit": range(FOLLOWED + 1)}).with_columns(
        z=pl.col("unit").is_between(1, treated), y=1.0, uneven=0.5 + 1e-13 * (pl.col("unit") % 2)
    )
    edges = pl.DataFrame({"source": range(1, FOLLOWED + 1), "target": 0})
    return table, {"unit": "unit", "influence": op.Influence.from_edges(edges, directed=True)}


@pytest.mark.parametrize("design", [0.5, "uneven"])
def test_a_hubs_weights_match_exact_arithmetic(design):
    table, asked = star(5100)
    g = Fraction(2, 100)
    terms = [
        sum(comb(5100, a) * comb(4901, k - a) * (-1) ** (k - a) for a in range(k + 1)) * g**k
        for k in range(6)
    ]
    expected = {5: float(sum(terms)), "complete": float((1 + g) ** 5100 * (1 - g) ** 4901)}
    # With all the treated first, the product's partial sums reach 1e9 before they cancel.
    for order, value in expected.items():
        rows = op.weights(table, "z", design=design, target=0.51, order=order, **asked)
        assert rows["weight"][0] == pytest.approx(value, rel=1e-10 if design == 0.5 else 1e-5)
    assert op.weights(table, "z", design=design, target=1, **asked)["weight"][0] == 0


@pytest.mark.parametrize("design", [0.5, "uneven"])
def test_overflow_gives_a_flagged_row(design):
    table, asked = star(FOLLOWED)
    with pytest.warns(op.UnreliableWarning, match="overflow"):
        result = op.transport(
            table, "y", "z", design=design, target=[0.5, 0.9], adjust="none", variance=None, **asked
        )
    assert result["estimate"].to_list() == [pytest.approx(1), None]
    # So many treated also contradict the design, which spoils the first row too.
    assert result["reliable"].to_list() == [False, False]
    with pytest.warns(op.UnreliableWarning, match=r"overflows for 1 unit \(0\)"):
        op.weights(table, "z", design=design, target=0.9, **asked)


def test_a_rare_exposure_is_not_mistaken_for_an_impossible_one():
    table, asked = star(5100)
    result = op.transport(
        table, "y", "z", design=0.5, target=0.5, estimand=op.Exposure(count=0), **asked
    )
    assert result["n_dropped"][0] == 0
    assert not result["reliable"][0]


@pytest.mark.parametrize("order", [1, 2, 4, 6])
def test_block_terms_balance_in_groups_of_hundreds(order):
    size, shares, target = 400, {0.3: 0.5, 0.6: 0.5}, 0.45
    count = np.arange(size + 1)
    table = pl.DataFrame(
        {
            "group": np.repeat(count, size),
            "z": np.tile(count[:-1], size + 1) < np.repeat(count, size),
        }
    )
    design = op.Saturation("group", shares, within="bernoulli")
    rows = op.weights(
        table,
        "z",
        influence=op.Influence.from_groups("group"),
        design=design,
        target=target,
        order=order,
    )
    weight = rows["weight"].to_numpy()[::size]
    law = sum(chance * stats.binom.pmf(count, size, share) for share, chance in shares.items())
    for power in range(order + 1):
        moment = ((count - 180) / 10) ** power
        wanted = stats.binom.pmf(count, size, target) @ moment
        assert law @ (weight * moment) == pytest.approx(wanted, abs=1e-6)


def test_work_that_would_explode_is_refused_with_its_alternative(run, edges, monkeypatch):
    monkeypatch.setattr(op.options, "max_work", 1e4)
    with pytest.raises(
        op.WorkLimitError, match=r'"bound" needs about .* Use variance="hac".*max_work'
    ):
        run(variance="bound")
    with pytest.raises(op.WorkLimitError, match='Use variance="jackknife"'):
        run()
    assert run(variance="jackknife")["std_error"][0] > 0
    monkeypatch.setattr(op.options, "max_members", 1e4)
    with pytest.raises(op.WorkLimitError, match=r"3 hops.*fewer hops.*max_members"):
        run(influence=op.Influence.from_edges(edges, hops=3))
