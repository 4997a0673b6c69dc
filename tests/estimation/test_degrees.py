"""`df` equals its formula, and the textbook's number where there is one."""

import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

LAUNCH = {"target": 1, "baseline": 0}


def row_of(columns, **options):
    table = pl.DataFrame(columns).with_row_index("unit")
    table = table.with_columns(y=np.random.default_rng(1).normal(size=table.height))
    return op.transport(table, "y", "z", unit="unit", **options).row(0, named=True)


def ties(reads):
    target, source = np.nonzero(reads)
    edges = pl.DataFrame({"source": source, "target": target})
    return op.Influence.from_edges(edges, directed=True)


def uneven_graph(n, edges, seed):
    rng = np.random.default_rng(seed)
    appeal, reads = rng.lognormal(0, 0.6, n), np.eye(n, dtype=bool)
    source, target = rng.choice(n, (2, edges), p=appeal / appeal.sum())
    reads[source, target] = reads[target, source] = True
    return reads


def dense_df(reads, share, p, weight, most_kurtosis, has_leverage):
    """The formula of docs/method.md, for a `weight(own, treated others, others)`."""
    n, size = len(reads), reads.sum(axis=1)
    count, own = np.arange(size.max())[:, None], np.array([0, 1])[:, None, None]
    given_own, own_law = binom.pmf(count, size - 1, p), np.where(own, p, 1 - p)
    u = np.where(given_own > 0, weight(own, count, size - 1), 0)
    second, fourth = ((own_law * given_own * u**k).sum(axis=(0, 1)) for k in (2, 4))
    own_part = (own_law[:, 0] * ((given_own * u**2).sum(axis=1) - second) ** 2).sum(axis=0)
    shared_part = fourth - second**2 - own_part
    kappa = np.clip(1 + shared_part / second**2, 3, most_kurtosis)

    overlapping = (reads * 1.0 @ reads.T > 0).sum(axis=1)
    alpha = np.maximum((reads @ reads.sum(axis=0) / size) ** 2 / overlapping, 1)
    v, t = share**2 * second, share**4 * (3 * own_part + kappa * alpha * shared_part) / 2
    same_bin = np.equal.outer(*[np.floor(np.log(fourth / second**2) + 1e-12)] * 2)
    jump = (same_bin @ t) / (same_bin @ v)
    typical = brentq(lambda x: (v / (x + jump)).sum() - 1, 1e-12, 2 * v.sum(), xtol=1e-15)
    drawn, overlap, alike = typical + jump, share @ overlapping / n, share @ alpha / n

    pairs, reach = (alpha * v**2 / drawn**2).sum(), share @ reads
    hubs = (reach**4).sum() / (reach**2).sum() ** 2
    lost = (share * np.minimum(np.sqrt(second), 1) * np.maximum(jump - typical, 0) / drawn).sum()
    shortfall = lost**2 / (2 * typical * (share @ alpha))
    if not has_leverage:
        shortfall += 2 * max((v * overlapping / drawn).sum() / n - overlap, 0)
    noise = (pairs + max(overlap - alike, 0) / 4) / (1 - overlap) + (t / drawn**2).sum()
    return 1 / (noise + max(hubs - pairs, 0) / 4 + 2 * shortfall / (1.96**2 + 1))


P, Q = 0.4, 0.6
WEIGHTS = {
    "order 1": (
        {"order": 1},
        lambda own, count, others: 1 + (Q - P) * (own + count - P * (others + 1)) / (P * (1 - P)),
    ),
    "complete": (
        {},
        lambda own, count, others: (
            (Q / P) ** (own + count) * ((1 - Q) / (1 - P)) ** (others + 1 - own - count)
        ),
    ),
    "direct": (
        {"order": 1, "estimand": "direct"},
        lambda own, count, others: (own - P) / (P * (1 - P)),
    ),
    "exposure": (
        {"estimand": op.Exposure(own=0, count=0)},
        lambda own, count, others: (own + count == 0) / (1 - P) ** (others + 1.0),
    ),
}


@pytest.mark.parametrize("name", WEIGHTS)
@pytest.mark.parametrize(("adjust", "spread"), [("center", 0), ("center", 2), ("hajek", 0)])
def test_df_is_its_formula(name, adjust, spread):
    n, (options, weight) = 600, WEIGHTS[name]
    reads, rng = uneven_graph(n, 700, seed=3), np.random.default_rng(4)
    columns = {"z": rng.random(n) < P, "w": 1 + spread * rng.random(n)}
    asked = {"design": P, "target": Q, "adjust": adjust, "sample_weight": "w" if spread else None}
    found = row_of(columns, influence=ties(reads), **asked, **options)["df"]
    share, most = columns["w"] / columns["w"].sum(), 3 if name == "exposure" else 8
    assert found > 1
    assert found == pytest.approx(dense_df(reads, share, P, weight, most, adjust == "center"))


def test_it_is_satterthwaites_for_normal_outcomes():
    sizes, p, rng = np.tile([1, 2, 3, 2], 100), 0.3, np.random.default_rng(0)
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    z = rng.random((10_000, len(sizes))) < p
    variances = (sizes * (rng.normal(size=z.shape) * (z - p)) ** 2).sum(axis=1)
    found = row_of({"c": cluster, "z": z[0, cluster]}, design=op.Clustered("c", p), **LAUNCH)
    assert found["df"] == pytest.approx(2 * variances.mean() ** 2 / variances.var(), rel=0.05)


def test_equal_units_clusters_pairs_and_blocks_have_one_less_than_their_number():
    row = np.arange(35 * 8)
    group = row // 8
    assert row_of({"z": row % 2}, design=0.5, **LAUNCH)["df"] == pytest.approx(279)
    clustered = op.Clustered("g", 0.5)
    assert row_of({"z": group % 2, "g": group}, design=clustered, **LAUNCH)["df"] == pytest.approx(
        34
    )
    blocked = op.Blocked("g")
    assert row_of({"z": row % 2, "g": row // 2}, design=blocked, **LAUNCH)["df"] == pytest.approx(
        139
    )
    asked = {"influence": op.Influence.from_groups("g"), "estimand": "control", "target": blocked}
    assert row_of({"z": row % 4 > 0, "g": group}, design=blocked, **asked)["df"] == pytest.approx(
        34
    )


@pytest.mark.parametrize("design", ["p", op.Blocked("g"), op.Clustered("unit", "p")], ids=str)
@pytest.mark.parametrize("estimand", ["mean", "direct"])
def test_held_rows_do_not_change_df(design, estimand):
    def found(n):
        row = np.arange(n)
        reads = np.equal.outer(row // 20, row // 20) & (np.subtract.outer(row, row) % 20 < 6)
        columns = {"g": row // 20, "z": (row % 4 == 0) & (row < 160), "p": 0.25 * (row < 160)}
        asked = {"order": 1, "target": 0.4, "estimand": estimand, "unrandomized": "hold"}
        return row_of(columns, influence=ties(reads), design=design, **asked)

    assert found(800)["df"] == pytest.approx(found(160)["df"])


def test_a_few_weights_that_are_never_drawn_cost_little_and_many_cost_all():
    def df(large):
        row = np.arange(4000)
        columns = {"z": np.random.default_rng(0).random(4000) < 0.5}
        columns["g"] = np.where(row < large, -1 - row // 20, row)
        return row_of(columns, influence=op.Influence.from_groups("g"), design=0.5, **LAUNCH)["df"]

    assert df(20) > 50
    assert df(400) < 2


def test_any_treated_friend_against_none_has_an_interval_of_about_the_right_width():
    n, draws, rng = 1500, 300, np.random.default_rng(0)
    reads = uneven_graph(n, 1500, seed=0)
    z = rng.random((draws, n)) < 0.5
    y = rng.normal(size=n) + z + 0.5 * (z * 1.0 @ reads - z > 0)
    draw, unit = np.divmod(np.arange(z.size), n)
    rows = op.transport(
        pl.DataFrame({"draw": draw, "unit": unit, "z": z.ravel(), "y": y.ravel()}),
        *("y", "z"),
        unit="unit",
        experiment="draw",
        influence=ties(reads),
        design=0.5,
        target=0.5,
        estimand=op.Contrast(op.Exposure(own=0, count=(1, None)), op.Exposure(own=0, count=0)),
    )
    assert ((rows["conf_high"] - rows["estimate"]) / rows["std_error"]).max() < 3
    assert ((rows["conf_low"] <= 0.5) & (rows["conf_high"] >= 0.5)).mean() > 0.91
