import numpy as np
import polars as pl
import pytest
from scipy import stats

from polars_offpolicy import Blocked, Clustered, OffPolicyError, Saturation, simulate

UNITS = pl.DataFrame({"unit": np.arange(20_000)}).with_columns(group=pl.col("unit") % 4000)


def treated_counts(design, **options):
    z = simulate.assign(UNITS, design, **options)
    return np.bincount(UNITS["group"], z).astype(int)


def test_coins_follow_uneven_probabilities():
    chances = np.array([0, 0.1, 0.7, 1])
    z = simulate.assign(UNITS, np.tile(chances, 5000)).to_numpy().reshape(-1, 4)
    np.testing.assert_allclose(z.mean(axis=0), chances, atol=0.025)
    assert z[:, 0].max() == 0
    assert z[:, 3].min() == 1


def test_blocks_treat_a_fixed_count_with_every_subset_equally_likely():
    z = simulate.assign(UNITS, Blocked("group"), share=0.4).to_numpy().reshape(5, -1)
    assert (z.sum(axis=0) == 2).all()
    counts = np.unique(z, axis=1, return_counts=True)[1]
    assert len(counts) == 10
    assert stats.chisquare(counts).pvalue > 0.001
    assert simulate.assign(UNITS, Blocked()).sum() == 10_000


def test_clusters_share_one_coin():
    counts = treated_counts(Clustered("group", 0.3))
    assert set(counts) == {0, 5}
    assert counts.mean() / 5 == pytest.approx(0.3, abs=0.025)


@pytest.mark.parametrize(
    ("options", "law"),
    [
        ({}, [0, 0.25, 0, 0, 0.75, 0]),
        ({"rounding": "down"}, [0, 0.25, 0, 0.75, 0, 0]),
        ({"rounding": "up"}, [0, 0, 0.25, 0, 0.75, 0]),
        ({"rounding": "random"}, [0, 0.1875, 0.0625, 0.1875, 0.5625, 0]),
        ({"within": "bernoulli"}, stats.binom.pmf(np.c_[:6], 5, [0.25, 0.75]) @ [0.25, 0.75]),
    ],
)
def test_saturation_counts_have_the_stated_law(options, law):
    counts = treated_counts(Saturation("group", {0.25: 0.25, 0.75: 0.75}, **options))
    np.testing.assert_allclose(np.bincount(counts, minlength=6) / 4000, law, atol=0.025)


@pytest.mark.parametrize(
    ("design", "share", "message"),
    [
        (50, None, "write 0.5"),
        ([0.5, 0.5], None, "for 20,000 units"),
        ("unit", None, "19,998 values missing or outside"),
        (0.5, 0.5, "`share` is for op.Blocked"),
        (Blocked("grup"), None, "Did you mean 'group'"),
        (Blocked(pl.col("group").replace(0, None)), None, "5 nulls"),
        (Clustered("group", pl.col("unit") / 20_000), None, "varies inside 4,000 groups"),
    ],
)
def test_bad_designs_are_refused(design, share, message):
    with pytest.raises(OffPolicyError, match=message):
        simulate.assign(UNITS, design, share=share)
