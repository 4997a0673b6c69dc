"""Estimates and variances against their definitions, written with dense matrices."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")


class Dense:
    """A directed graph with hubs and triangles. `reads[i, j]` says that j can affect i."""

    def __init__(self, n, hubs):
        rng = np.random.default_rng(n)
        self.reads = (rng.random((n, n)) < 2 / n) | np.eye(n, dtype=bool)
        self.reads |= np.abs(np.subtract.outer(range(n), range(n))) <= 1
        self.reads[:, :hubs] |= rng.random((n, hubs)) < 0.3
        self.p, self.weight = rng.uniform(0.3, 0.7, n), rng.uniform(0.5, 2, n)
        self.z = (rng.random(n) < self.p) * 1
        self.y = rng.normal(size=n) + self.reads @ self.z
        self.g = (0.8 - self.p) * (self.z - self.p) / (self.p * (1 - self.p))
        self.w = 1 + self.reads @ self.g
        self.overlap = self.reads @ (self.reads.T * 1.0) > 0
        self.table = pl.DataFrame(
            {"unit": range(n), "z": self.z, "y": self.y, "p": self.p, "weight": self.weight}
        )
        target, source = np.nonzero(self.reads)
        edges = pl.DataFrame({"source": source, "target": target})
        self.influence = op.Influence.from_edges(edges, directed=True)

    def row(self, **options):
        asked = {
            "unit": "unit",
            "influence": self.influence,
            "order": 1,
            "design": "p",
            "target": 0.8,
        }
        return op.transport(self.table, "y", "z", **asked | options).row(0, named=True)

    def hac(self, t, share, leverage=False, floor=0):
        u = share * (t - share @ t)
        near = self.overlap @ share
        factor = np.minimum(((1 - share @ near) / (1 - near)) ** 2, 4) if leverage else 1
        return max(
            np.array([(factor * u) @ self.overlap @ u, u @ u]) / (1 - share @ near) + [0, floor]
        )


@pytest.fixture(scope="module", params=[(150, 0), (2000, 5)], ids=["plain", "hubs"])
def dense(request):
    return Dense(*request.param)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_three_variances_of_the_papers_estimator(dense, weighted):
    share = (
        dense.weight / dense.weight.sum() if weighted else np.full(len(dense.y), 1 / len(dense.y))
    )
    t = dense.y * dense.w
    u = share * t
    log_chance = np.log(np.where(dense.z, dense.p, 1 - dense.p))
    shared = np.exp((dense.reads * log_chance) @ dense.reads.T)
    expected = {
        "hac": dense.hac(t, share),
        "jackknife": ((u @ dense.reads) ** 2).sum(),
        "bound": (np.add.outer(u, u) ** 2 * (1 - shared)).sum() / 2,
    }
    for variance, value in expected.items():
        row = dense.row(
            adjust="none", variance=variance, sample_weight="weight" if weighted else None
        )
        assert row["estimate"] == pytest.approx(share @ t, rel=1e-12)
        assert row["std_error"] ** 2 == pytest.approx(value, rel=1e-9), variance


def test_the_centred_estimate_and_its_variance(dense):
    n, residual = len(dense.y), dense.y - dense.y.mean()
    reach = dense.reads.sum(axis=0)
    per_source = dense.g * reach / (n - reach)
    estimate = (
        dense.y.mean() + np.mean(residual * dense.w) + per_source @ (residual @ dense.reads) / n
    )
    t = residual * (dense.w + dense.reads @ per_source)
    row = dense.row()
    assert row["estimate"] == pytest.approx(estimate, rel=1e-12)
    floor = np.mean(residual * (dense.reads @ per_source)) ** 2
    hac = dense.hac(t, np.full(n, 1 / n), leverage=True, floor=floor)
    assert row["std_error"] ** 2 == pytest.approx(hac, rel=1e-9)
    jackknife = (((t - t.mean()) @ dense.reads) ** 2).sum() / n**2
    assert dense.row(variance="jackknife")["std_error"] ** 2 == pytest.approx(
        max(jackknife, floor), rel=1e-9
    )


def test_hajek_divides_by_the_mean_weight(dense):
    n, estimate = len(dense.y), np.average(dense.y, weights=dense.w)
    t = (dense.y - estimate) * dense.w / dense.w.mean()
    row = dense.row(adjust="hajek")
    assert row["estimate"] == pytest.approx(estimate, rel=1e-12)
    assert row["std_error"] ** 2 == pytest.approx(dense.hac(t, np.full(n, 1 / n)), rel=1e-9)


@pytest.mark.parametrize("variance", ["hac", "jackknife", "bound"])
def test_intervals_and_p_values(dense, variance):
    row = dense.row(variance=variance, level=0.9, baseline=0.75)
    law = stats.norm() if variance == "bound" else stats.t(row["df"])
    assert row["conf_high"] - row["estimate"] == pytest.approx(law.ppf(0.95) * row["std_error"])
    assert row["estimate"] - row["conf_low"] == pytest.approx(law.ppf(0.95) * row["std_error"])
    assert row["p_value"] == pytest.approx(2 * law.sf(abs(row["estimate"]) / row["std_error"]))
    assert row["reliable"] == (row["df"] >= 10)


def test_without_interference_the_mean_has_the_textbook_error(units):
    row = op.transport(units, "y", "z", design=0.5, target=0.5).row(0, named=True)
    assert row["estimate"] == pytest.approx(units["y"].mean())
    assert row["std_error"] == pytest.approx(stats.sem(units["y"]))


def test_matched_pairs_give_the_paired_t_test_and_clusters_the_cluster_one():
    rng = np.random.default_rng(0)
    pair = np.repeat(np.arange(100), 2)
    z = np.repeat(rng.integers(0, 2, 100), 2) ^ np.tile([0, 1], 100)
    table = pl.DataFrame(
        {"pair": pair, "z": z, "y": rng.normal(size=200) + z + 5 * rng.normal(size=100)[pair]}
    )
    differences = table["y"].to_numpy()[z == 1] - table["y"].to_numpy()[z == 0]
    for adjust in ("center", "none"):
        row = op.transport(
            table, "y", "z", design=op.Blocked("pair"), target=1, baseline=0, adjust=adjust
        )
        assert row["estimate"][0] == pytest.approx(differences.mean())
        assert row["std_error"][0] == pytest.approx(stats.sem(differences), rel=0.01)

    table = table.with_columns(z=z[2 * pair])
    totals = table.group_by("pair").agg((pl.col("y") * (4 * pl.col("z") - 2)).mean())["y"]
    row = op.transport(
        table, "y", "z", design=op.Clustered("pair", 0.5), target=1, baseline=0, adjust="none"
    )
    assert row["std_error"][0] == pytest.approx(stats.sem(totals))


def test_large_blocks_take_their_own_means_out_of_the_error():
    rng, block = np.random.default_rng(0), np.repeat(np.arange(3), 400)
    z = np.concatenate([rng.permutation(400) < count for count in (200, 200, 200)])
    y = rng.normal(size=1200) + z + 50 * block
    table = pl.DataFrame({"block": block, "z": z, "y": y})
    row = op.transport(table, "y", "z", design=op.Blocked("block"), target=1, baseline=0)
    cells = [[y[(block == each) & (z == arm)] for arm in (0, 1)] for each in range(3)]
    neyman = np.sqrt(sum(stats.sem(cell) ** 2 for arms in cells for cell in arms)) / 3
    assert row["estimate"][0] == pytest.approx(np.mean([b.mean() - a.mean() for a, b in cells]))
    assert row["std_error"][0] == pytest.approx(neyman, rel=0.01)


@pytest.mark.parametrize("adjust", ["none", "center", "hajek"])
def test_covariates_are_regressed_out_in_each_segment(run, units, adjust):
    rng = np.random.default_rng(2)
    table = units.with_columns(x=rng.normal(size=2000), kind=rng.choice(["a", "b", "c"], 2000))
    table = table.with_columns(
        y=pl.col("y") + 5 * pl.col("x") + 3 * (pl.col("kind") == "a"), twice=2 * pl.col("x")
    )
    adjusted = table["y"].to_numpy().copy()
    for segment in range(3):
        rows = (table["segment"] == segment).to_numpy()
        x = np.column_stack([table["x"], table["kind"] == "a", table["kind"] == "b"])[rows]
        x = x - x.mean(axis=0)
        adjusted[rows] -= x @ np.linalg.lstsq(x, adjusted[rows])[0]
    asked = {"by": "segment", "adjust": adjust}
    result = run(table, covariates=["x", "kind", "twice", pl.lit(0.1)], **asked)
    by_hand = run(table.with_columns(y=adjusted), **asked)
    np.testing.assert_allclose(result["estimate", "std_error"], by_hand["estimate", "std_error"])
    assert result["std_error"].mean() < run(table, **asked)["std_error"].mean()


def test_far_targets_in_few_groups_are_not_reliable():
    groups = op.simulate.experiment(graph=op.simulate.groups(600, 10))
    asked = {"influence": groups.influence, "design": 0.5, "target": [0.52, 1.0]}
    with pytest.warns(op.UnreliableWarning, match=r"1 of 2 result rows.*'1'.*nearer the design"):
        result = op.transport(groups.units, "y", "z", **asked)
    assert result["reliable"].to_list() == [True, False]


@pytest.mark.parametrize(
    "estimand", ["mean", "direct", op.Derivative(1), op.Exposure(count=(2, None))], ids=str
)
@pytest.mark.parametrize("order", [1, 2, "complete"])
def test_df_under_nearly_even_chances_is_near_that_under_even_ones(run, units, order, estimand):
    table = units.with_columns(p=0.5 + 1e-4 * (pl.col("unit") % 2))
    asked = {"order": order, "estimand": estimand, "target": 0.65}
    assert run(table, design="p", **asked)["df"][0] == pytest.approx(
        run(table, **asked)["df"][0], rel=0.35
    )
