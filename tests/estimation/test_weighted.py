"""order="weighted" and `weighted_share`, against sums over every assignment."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.enumeration import World, all_assignments, coin_chances, random_sets, weight_moments

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

N = 8
P, Q, BASE = np.random.default_rng(1).uniform(0.2, 0.8, (3, N))
UNEVEN = {"p": P, "q": Q, "base": BASE}
TREATED, CONTROL = op.Exposure(own=1), op.Exposure(own=0)
MOSTLY = op.Exposure(weighted_share=(0.5, None))
SELDOM = op.Exposure(rule=(pl.col("weighted_share") < 0.3) & (pl.col("own") == 0))


@dataclass
class WeightedWorld(World):
    """`ties[i, j]` is the weight of j's influence on i."""

    ties: np.ndarray

    @classmethod
    def linear(cls, sets=None, interaction=0.0):
        sets, rng, z = sets or random_sets(N, 0, 0.25), np.random.default_rng(0), all_assignments(N)
        ties = np.zeros((N, N))
        for unit, members in enumerate(sets):
            ties[unit, members] = rng.lognormal(size=len(members))
        np.fill_diagonal(ties, 0)
        level, direct, spillover = rng.normal(size=(3, N))
        y = 3 + level + direct * z + (spillover + interaction * z) * (z @ ties.T)
        return cls(sets, z, y, ties)

    @property
    def influence(self):
        return op.Influence.from_matrix(self.ties, range(N))

    def exposed(self, exposure):
        with np.errstate(invalid="ignore"):
            share = self.z @ self.ties.T / self.ties.sum(axis=1)
        known = {MOSTLY: share >= 0.5, SELDOM: (share < 0.3) & (self.z == 0)}
        return known[exposure] if exposure in known else super().exposed(exposure)


WORLD = WeightedWorld.linear()
CHANCE = coin_chances(WORLD.z, P)
ESTIMANDS = ["mean", "treated", "control", "direct", "indirect", op.Derivative(1)]


def expected(world, chance, columns, **options):
    """The expectation of each estimand's estimate."""
    result = world.run(chance, columns, **{"order": "weighted", "variance": None, **options})
    weighted = (pl.col("estimate") * pl.col("chance")).sum()
    return result.group_by("estimand", maintain_order=True).agg(weighted)["estimate"].to_list()


@pytest.mark.parametrize("adjust", ["none", "center", "regression"])
@pytest.mark.parametrize("baseline", [None, "base"])
def test_unbiased(adjust, baseline):
    # The regression is exact for linear weights, and an exposure's has a product.
    estimands = ESTIMANDS + [TREATED] * (adjust != "regression") + ["total"] * bool(baseline)
    options = {"design": "p", "target": "q", "baseline": baseline, "adjust": adjust}
    truths = [WORLD.truth(each, Q, BASE if baseline else None) for each in estimands]
    found = expected(WORLD, CHANCE, UNEVEN, estimand=estimands, **options)
    assert found == pytest.approx(truths, abs=1e-10)


def test_the_weight_is_the_stated_formula():
    result = WORLD.run(CHANCE, UNEVEN, op.weights, design="p", target="q", order="weighted")
    ties, deviation = WORLD.ties, WORLD.z - P
    slope = np.nan_to_num(ties @ (Q - P) / np.maximum(ties**2 @ (P * (1 - P)), 1e-300))
    stated = 1 + (Q - P) * deviation / (P * (1 - P)) + deviation @ ties.T * slope
    assert result["weight"].to_numpy() == pytest.approx(stated.ravel())


def test_an_exposure_lets_the_own_treatment_interact():
    world, contrast = WeightedWorld.linear(interaction=2.0), op.Contrast(TREATED, CONTROL)
    options = {"design": "p", "target": "q", "adjust": "none", "estimand": contrast}
    truth = world.truth(contrast, Q)
    assert expected(world, CHANCE, UNEVEN, **options) == pytest.approx([truth], abs=1e-10)


@pytest.mark.parametrize("estimand", ["mean", "indirect", TREATED, op.Contrast(MOSTLY, SELDOM)])
def test_moments_are_exact(estimand):
    from polars_offpolicy._engine.evaluate import Evaluator
    from polars_offpolicy._engine.prepare import prepare
    from polars_offpolicy._question.question import ask

    table = WORLD.table(CHANCE, **UNEVEN).filter(draw=5)
    options = {"unit": "unit", "influence": WORLD.influence, "order": "weighted"}
    question = ask(table, "y", "z", design="p", target="q", estimand=estimand, **options)
    (weight,) = Evaluator(prepare(table, question)).weights(estimand)
    values, moments = np.array([weight.values(z == 1) for z in WORLD.z]), weight.moments
    assert moments.second == pytest.approx(CHANCE @ values**2)
    assert moments.third == pytest.approx(CHANCE @ (values - CHANCE @ values) ** 3)
    assert moments.fourth == pytest.approx(CHANCE @ values**4)


@pytest.mark.parametrize("adjust", ["center", "regression"])
def test_segments_sample_weights_and_held_units(adjust):
    p, q = np.where(np.arange(N) == 2, 1, P), np.where(np.arange(N) == 2, 1, Q)
    share = np.array([1, 2, 3, 1, 0, 2, 1, 1.0])
    columns = {"p": p, "q": q, "share": share, "all": np.zeros(N)}
    options = {"design": "p", "target": "q", "sample_weight": "share", "by": "all"}
    found = expected(WORLD, coin_chances(WORLD.z, p), columns, adjust=adjust, **options)
    assert found == pytest.approx([WORLD.unit_means(q) @ share / share.sum()], abs=1e-10)


CLUSTER = np.array([0, 0, 1, 2, 2, 3, 4, 5])


def cluster_chances(probability):
    first = np.unique(CLUSTER, return_index=True)[1]
    is_whole = (WORLD.z == WORLD.z[:, first][:, CLUSTER]).all(axis=1)
    return coin_chances(WORLD.z[:, first], probability) * is_whole


@pytest.mark.parametrize("adjust", ["none", "center", "regression"])
def test_clusters(adjust):
    options = {"design": op.Clustered("c", 0.4), "target": 0.7, "adjust": adjust}
    found = expected(WORLD, cluster_chances(0.4), {"c": CLUSTER}, **options)
    assert found == pytest.approx([WORLD.truth("mean", 0.7)], abs=1e-10)


# One set is a whole block, and others cross the blocks.
BRIDGED = WeightedWorld.linear(
    [[0, 1, 4, 5], [0, 1, 2], [0, 1, 2, 3], [1, 3], [3, 4, 5], [5, 6, 7], [6], [4, 6, 7]]
)
BLOCK = np.repeat([0, 1], 4)
COUNTS = WORLD.z.reshape(-1, 2, 4).sum(axis=2)
SATURATED = sum(
    coin_chances(WORLD.z, np.repeat([a, b], 4)) / 4 for a in (0.2, 0.7) for b in (0.2, 0.7)
)


@pytest.mark.parametrize("adjust", ["none", "center"])
@pytest.mark.parametrize(
    ("design", "chance"),
    [
        (op.Blocked("b"), (COUNTS == [2, 1]).all(axis=1) / 24),
        (op.Saturation("b", {0.2: 0.5, 0.7: 0.5}, within="bernoulli"), SATURATED),
    ],
    ids=["blocked", "saturation"],
)
def test_dependent_designs(design, chance, adjust):
    options = {"design": design, "target": 0.8, "adjust": adjust}
    found = expected(BRIDGED, chance, {"b": BLOCK}, estimand=ESTIMANDS, **options)
    assert found == pytest.approx([BRIDGED.truth(each, 0.8) for each in ESTIMANDS], abs=1e-10)
    change = BRIDGED.truth("mean", 0.8) - (chance @ BRIDGED.y).mean()
    found = expected(BRIDGED, chance, {"b": BLOCK}, baseline=design, **options)
    assert found == pytest.approx([change], abs=1e-10)
    result = BRIDGED.run(
        chance, {"b": BLOCK}, op.weights, design=design, target=0.8, order="weighted"
    )
    np.testing.assert_allclose(*weight_moments(result))


def test_the_regression_under_blocks_is_that_of_order_one_where_ties_are_alike():
    sets = [[0, 4, 5], [0, 1, 2], [1, 2, 3], [1, 3], [3, 4], [5, 6, 7], [6], [4, 6, 7]]
    world = World.polynomial(sets, 1)
    edges = world.influence._network.edges
    alike = op.Influence.from_edges(edges, directed=True, weight=pl.col("target") + 1)
    options = {"design": op.Blocked("b"), "target": 0.8, "adjust": "regression", "influence": alike}
    chance = (COUNTS == [2, 1]).all(axis=1) / 24
    found = (world.run(chance, {"b": BLOCK}, order=order, **options) for order in ("weighted", 1))
    np.testing.assert_allclose(*(each["estimate"] for each in found), rtol=1e-10)


def test_a_fixed_count_that_fixes_x_is_not_identified():
    units = pl.DataFrame({"unit": range(4), "z": [0, 1, 0, 1], "y": [1.0, 2, 3, 5], "b": 0})
    everyone = op.Influence.from_matrix(np.ones((4, 4)), range(4))
    options = {"unit": "unit", "influence": everyone, "order": "weighted"}
    with pytest.raises(op.NotIdentifiedError):
        op.transport(units, "y", "z", design=op.Blocked("b"), target=1, **options)


@pytest.mark.parametrize("adjust", ["none", "center"])
def test_weighted_share(adjust):
    arbitrary = replace(WORLD, y=World.polynomial(WORLD.sets, "complete").y)
    world = arbitrary if adjust == "none" else WORLD
    estimands = [MOSTLY, SELDOM, op.Contrast(MOSTLY, SELDOM)]
    options = {"design": "p", "target": "q", "adjust": adjust, "order": "complete"}
    found = expected(world, CHANCE, UNEVEN, estimand=estimands, **options)
    assert found == pytest.approx([world.truth(each, Q) for each in estimands], abs=1e-10)


def test_weighted_share_with_clusters_and_with_held_units():
    options = {"estimand": MOSTLY, "adjust": "none"}
    design = {"design": op.Clustered("c", 0.4), "target": 0.7}
    found = expected(WORLD, cluster_chances(0.4), {"c": CLUSTER}, **design, **options)
    assert found == pytest.approx([np.nanmean(WORLD.given(MOSTLY, cluster_chances(0.7)))])
    p, q = (np.concatenate([[0, 1], each[2:]]) for each in (P, Q))
    chance = coin_chances(WORLD.z, p)
    found = expected(WORLD, chance, {"p": p, "q": q}, design="p", target="q", **options)
    assert found == pytest.approx([WORLD.truth(MOSTLY, q)])


@pytest.fixture(scope="module")
def ring():
    """Each unit has ties of one weight, so "weighted" and order 1 have the same weights."""
    n, rng = 600, np.random.default_rng(0)
    target = np.repeat(np.arange(n), 3)
    source = (target + np.tile([1, 2, -7], n)) % n
    edges = pl.DataFrame({"source": source, "target": target, "w": rng.lognormal(size=n)[target]})
    z = rng.random(n) < 0.4
    y = 5 + z + np.roll(z, -1) * 2.0 + rng.normal(size=n)
    units = pl.DataFrame({"unit": range(n), "z": z, "y": y, "half": np.arange(n) % 2})
    influence = op.Influence.from_edges(edges, directed=True, weight="w")
    return units, {"unit": "unit", "influence": influence, "design": 0.4}


@pytest.mark.parametrize("by", [None, "half"])
@pytest.mark.parametrize(
    ("adjust", "variance"),
    [("hajek", "hac"), ("center", "hac"), ("regression", "hac"), ("none", "bound")]
    + [(adjust, "linear") for adjust in ("none", "center", "regression")],
)
def test_equal_weights_give_order_one(ring, adjust, variance, by):
    units, options = ring
    options = {**options, "adjust": adjust, "variance": variance, "by": by, "target": [0.2, 0.5, 1]}
    weighted, plain = (
        op.transport(units, "y", "z", order=order, estimand=["mean", "indirect"], **options)
        for order in ("weighted", 1)
    )
    for column in ("estimate", "std_error", "df"):
        np.testing.assert_allclose(weighted[column], plain[column], rtol=1e-7)


def test_the_other_calls_take_it(ring):
    units, options = ring
    launch = {"target": 1, "baseline": 0}
    calls = {
        op.curve: ({}, "estimate"),
        op.transport: ({**launch, "relative": True}, "std_error"),
        op.diagnose: (launch, "chi_square_omitted"),
        op.sensitivity: ({**launch, "omitted": 0.1}, "bias_bound"),
    }
    for call, (own, column) in calls.items():
        found = (
            call(units, outcome="y", treatment="z", order=order, **options, **own)[column]
            for order in ("weighted", 1)
        )
        np.testing.assert_allclose(*found, rtol=1e-7, atol=1e-9)
    options = {**options, "order": "weighted"}
    best = op.best_policy(units, "y", "z", groups="half", budget=0.5, **options)
    gain = op.transport(units, "y", "z", target=best.policy, baseline=0, **options)
    np.testing.assert_allclose(best.value["estimate"], gain["estimate"])
    del options["order"]
    plans = (op.plan(units, order=order, **options, **launch) for order in ("weighted", 1))
    np.testing.assert_allclose(*(each["risk"] for each in plans))
    effects = op.analyze(units, "y", "z", order="weighted", **options).effects
    assert "effects follow the tie weights" in effects["assumes"]


def test_order_one_is_wider():
    options = {"design": "p", "target": "q", "unit": "unit", "influence": WORLD.influence}
    table = WORLD.table(CHANCE, **UNEVEN).filter(draw=5)
    found = op.diagnose(table, treatment="z", order=["weighted", 1], wider=1, **options)
    kept, omitted = found["chi_square_kept"], found["chi_square_omitted"]
    assert kept[0] < kept[1] == pytest.approx(kept[0] + omitted[0])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"influence": op.Influence.from_groups("half")}, "needs ties that have weights"),
        ({"influence": None, "order": 1, "estimand": MOSTLY}, "needs ties that have weights"),
        ({"estimand": op.Derivative(2)}, "derivative 2 is zero"),
        ({"design": op.TwoStage("half", "half")}, "not available under"),
        ({"design": op.Blocked("half"), "estimand": MOSTLY}, "not available under"),
        ({"estimand": op.Contrast(MOSTLY, TREATED)}, "must not overlap"),
        ({"estimand": TREATED, "variance": "linear"}, "products of treatments"),
        ({"estimand": MOSTLY, "variance": "linear"}, "products of treatments"),
        (
            {
                "influence": op.Influence.from_points("unit", "half", k=20, decay=1),
                "estimand": MOSTLY,
            },
            "up to 16 randomized members",
        ),
    ],
)
def test_refusals(ring, changes, words):
    units, options = ring
    with pytest.raises(op.OffPolicyError, match=words):
        op.transport(units, "y", "z", **{**options, "target": 0.6, "order": "weighted", **changes})
