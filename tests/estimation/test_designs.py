"""Exact expectations under blocked, clustered and saturation designs."""

from math import comb

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.enumeration import (
    World,
    all_assignments,
    coin_chances,
    group_sets,
    spread_of,
    terms_up_to,
    weight_moments,
)

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

BLOCK = np.array([0, 0, 0, 0, 1, 1, 1, 1, 1])
CROSSING = [[0, 1, 4], [1, 5, 6], [0, 2], [2, 3, 7, 8], [4], [1, 3, 5], [4, 6], [0, 7, 8], [5, 8]]
Z = all_assignments(9)
COLUMNS = {"block": BLOCK, "q": np.array([0.9, 0.3])[BLOCK], "b": np.array([0.25, 0.6])[BLOCK]}


def fixed_counts(counts, block=BLOCK, z=Z):
    """Each block draws a count from its {count: chance}, then treats that many at random."""
    chance = np.ones(len(z))
    for index, law in enumerate(counts):
        treated, size = z[:, block == index].sum(axis=1), (block == index).sum()
        chance *= [law.get(count, 0) / comb(size, count) for count in treated]
    return chance


def coin_mixture(shares):
    by_block = [
        sum(weight * coin_chances(Z[:, index == BLOCK], share) for share, weight in shares.items())
        for index in (0, 1)
    ]
    return by_block[0] * by_block[1]


DESIGNS = {
    "blocked": (op.Blocked("block"), fixed_counts([{2: 1}, {2: 1}])),
    "complete": (op.Blocked(), fixed_counts([{4: 1}], 0 * BLOCK)),
    "saturation": (
        op.Saturation("block", {0.25: 0.3, 0.75: 0.7}),
        fixed_counts([{1: 0.3, 3: 0.7}, {1: 0.3, 4: 0.7}]),
    ),
    "random rounding": (
        op.Saturation("block", {0: 0.4, 0.5: 0.6}, rounding="random"),
        fixed_counts([{0: 0.4, 2: 0.6}, {0: 0.4, 2: 0.3, 3: 0.3}]),
    ),
    "bernoulli": (
        op.Saturation("block", {0.2: 0.4, 0.7: 0.6}, within="bernoulli"),
        coin_mixture({0.2: 0.4, 0.7: 0.6}),
    ),
}
ESTIMANDS = [
    "mean",
    "treated",
    "direct",
    "indirect",
    "total",
    op.Derivative(1),
    op.Exposure(own=0),
    op.Exposure(own=1, count=(1, None)),
    op.Contrast(op.Exposure(count=0), op.Exposure(count=(1, None))),
]


def columns_for(name):
    return (
        {**COLUMNS, "q": np.full(9, 0.9), "b": np.full(9, 0.25)} if name == "complete" else COLUMNS
    )


def check_unbiased(world, name, order, adjust, estimands=ESTIMANDS, **options):
    """Whatever is not refused must be unbiased. Returns what was refused."""
    (design, chance), columns, refused = DESIGNS[name], columns_for(name), []
    for estimand in estimands:
        if (estimand, order) == ("indirect", "own"):
            continue
        for baseline in ["b"] if estimand == "total" else [None, "b"]:
            asked = {"design": design, "target": "q", "baseline": baseline, "order": order}
            asked |= {"estimand": estimand, "adjust": adjust, **options}
            try:
                estimate = world.expected(chance, columns, **asked)
            except op.NotIdentifiedError:
                refused.append(estimand)
                continue
            truth = world.truth(estimand, columns["q"], columns.get(baseline))
            assert estimate == pytest.approx(truth, abs=1e-9), (estimand, baseline)
            if adjust == "none":
                weights = world.run(chance, columns, op.weights, **asked)
                np.testing.assert_allclose(*weight_moments(weights), rtol=1e-9, atol=1e-9)
    return refused


@pytest.mark.parametrize("order", ["own", 1, 2, "complete"])
@pytest.mark.parametrize("name", DESIGNS)
def test_unbiased_with_sets_that_cross_blocks(name, order):
    refused = check_unbiased(World.polynomial(CROSSING, order), name, order, "none")
    assert refused == []


@pytest.mark.parametrize("name", DESIGNS)
def test_centring_is_unbiased_at_order_one(name):
    estimands = ESTIMANDS if "blocked" in name or "complete" in name else ESTIMANDS[:6]
    assert check_unbiased(World.polynomial(CROSSING, 1), name, 1, "center", estimands) == []
    assert check_unbiased(World.polynomial(CROSSING, "own"), name, "own", "center", ["mean"]) == []


@pytest.mark.parametrize("name", ["blocked", "complete", "saturation"])
def test_centring_ignores_a_constant_added_to_the_outcome(name):
    (design, chance), world = DESIGNS[name], World.polynomial(CROSSING, 1)
    asked = {"design": design, "target": 0.9, "baseline": 0.2, "order": 1}
    before = world.run(chance, COLUMNS, **asked)["estimate"]
    world.y += 100
    np.testing.assert_allclose(world.run(chance, COLUMNS, **asked)["estimate"], before, atol=1e-9)


@pytest.mark.parametrize("adjust", ["none", "center"])
@pytest.mark.parametrize(
    ("name", "order"), [("saturation", 1), ("bernoulli", 2), ("bernoulli", "complete")]
)
def test_unbiased_when_the_set_is_the_whole_group(name, order, adjust):
    world = World.polynomial(group_sets(BLOCK), order if adjust == "none" else 1)
    groups = op.Influence.from_groups("block")
    refused = check_unbiased(world, name, order, adjust, influence=groups)
    assert refused == (
        [] if name == "bernoulli" else [each for each in ESTIMANDS[7:] for _ in "ab"]
    )


def test_unbiased_with_groups_that_cross_blocks():
    groups = [0, 1, 2, 2, 0, 1, 1, 2, 3]
    world, influence = (
        World.polynomial(group_sets(groups), 1),
        op.Influence.from_groups(pl.col("unit").replace_strict(dict(enumerate(groups)))),
    )
    for adjust in ("none", "center"):
        assert check_unbiased(world, "blocked", 1, adjust, influence=influence) == []


def balance_equations(world, chance, unit, order, estimand, policy):
    """The minimum-norm weight that is unbiased for every monomial, or None if there is none."""
    terms = terms_up_to(unit, world.sets[unit], order)
    monomials = np.stack([world.z[:, list(term)].prod(axis=1) for term in terms], axis=1)
    wanted = [
        World(world.sets, world.z, np.tile(each[:, None], world.n)).unit_truths(estimand, policy)[
            unit
        ]
        for each in monomials.T
    ]
    gram = monomials.T @ (monomials * chance[:, None])
    coefficients = np.linalg.pinv(gram, rcond=1e-12) @ wanted
    return (
        (monomials @ coefficients)[chance > 0] if np.allclose(gram @ coefficients, wanted) else None
    )


WIDE = [[0, 1, 2, 4], [0, 1, 4, 5, 6], [0, 1, 2, 3], [3, 4, 5, 6, 7, 8], *CROSSING[4:]]


@pytest.mark.parametrize("estimand", ["mean", "treated", "direct", "indirect"])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("name", DESIGNS)
def test_weights_are_the_minimum_norm_solution_and_refused_only_when_none_exists(
    name, order, estimand
):
    (design, chance), columns, world = DESIGNS[name], columns_for(name), World.polynomial(WIDE, 1)
    for unit in (0, 1, 2, 3, 7):
        solution = balance_equations(world, chance, unit, order, estimand, columns["q"])
        only = World(WIDE, Z, np.where(np.arange(9) == unit, world.y, np.nan))
        asked = {
            "design": design,
            "target": "q",
            "order": order,
            "estimand": estimand,
            "adjust": "none",
        }
        if solution is None:
            with pytest.raises(op.NotIdentifiedError):
                only.run(chance, columns, op.weights, **asked)
        else:
            weights = only.run(chance, columns, op.weights, **asked).filter(unit=unit)["weight"]
            np.testing.assert_allclose(weights, solution, atol=1e-8)


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("sets", [CROSSING, group_sets(BLOCK)], ids=["crossing", "groups"])
def test_the_design_as_a_policy_is_the_experiment_as_it_was_run(name, sets):
    (design, chance), world = DESIGNS[name], World.polynomial(sets, "complete")
    asked = {"design": design, "target": design, "adjust": "none"}
    treated, control, counted = op.Exposure(own=1), op.Exposure(own=0), op.Exposure(count=(1, None))
    truths = {
        "mean": chance @ world.y,
        "direct": world.given(treated, chance) - world.given(control, chance),
        counted: world.given(counted, chance),
    }
    for estimand, truth in truths.items():
        estimate = world.expected(chance, COLUMNS, estimand=estimand, **asked)
        assert estimate == pytest.approx(np.nanmean(truth), abs=1e-9)


@pytest.mark.parametrize("adjust", ["none", "center"])
def test_the_design_as_a_baseline(adjust):
    (design, chance), world = DESIGNS["blocked"], World.polynomial(CROSSING, 1)
    asked = {"design": design, "target": 0.9, "baseline": design, "order": 1, "adjust": adjust}
    untreated = world.given(op.Exposure(own=0), chance).mean()
    truths = {
        "mean": world.truth("mean", 0.9) - np.mean(chance @ world.y),
        "total": world.truth("treated", 0.9) - untreated,
    }
    for estimand, truth in truths.items():
        assert world.expected(chance, COLUMNS, estimand=estimand, **asked) == pytest.approx(
            truth, abs=1e-9
        )
        weights = world.run(chance, COLUMNS, op.weights, estimand=estimand, **asked)
        np.testing.assert_allclose(*weight_moments(weights), atol=1e-9)


def test_the_jackknife_over_blocks_is_conservative():
    (design, chance), world = DESIGNS["saturation"], World.polynomial(CROSSING, "complete")
    asked = {"design": design, "target": "q", "order": 1, "adjust": "none", "variance": "jackknife"}
    true, reported = spread_of(world.run(chance, COLUMNS, **asked))
    assert reported >= true


CLUSTER = np.array([0, 0, 1, 1, 2, 3, 3, 4, 4])


def cluster_chances(chance):
    coins = Z[:, np.unique(CLUSTER, return_index=True)[1]]
    return coin_chances(coins, chance) * (coins[:, CLUSTER] == Z).all(axis=1)


@pytest.mark.parametrize(
    "p", [np.full(5, 0.4), np.array([0.3, 0.5, 0.6, 0.2, 0.7])], ids=["even", "uneven"]
)
@pytest.mark.parametrize(
    ("order", "adjust"), [(1, "center"), (1, "none"), (2, "none"), ("complete", "none")]
)
@pytest.mark.parametrize("groups", [None, [0, 1, 0, 0, 1, 2, 2, 2, 3]], ids=["graph", "groups"])
def test_clustered_designs_are_unbiased(groups, order, adjust, p):
    world = World.polynomial(group_sets(groups) if groups else CROSSING, order)
    q = np.full(5, 0.8) if len(set(p)) == 1 else np.array([0.9, 0.1, 1, 0.5, 0.3])
    chance, target = cluster_chances(p), cluster_chances(q)
    columns = {"cluster": CLUSTER, "p": p[CLUSTER], "q": q[CLUSTER], "group": groups or CLUSTER}
    asked = {
        "design": op.Clustered("cluster", "p"),
        "target": "q",
        "order": order,
        "adjust": adjust,
    }
    asked |= {"influence": op.Influence.from_groups("group")} if groups else {}
    slope = (cluster_chances(q + 1e-20j) @ world.y).imag / 1e-20
    truths = {"mean": target @ world.y, op.Derivative(1): slope}
    for exposure in (
        op.Exposure(own=1),
        op.Exposure(count=(2, None)),
        op.Exposure(0, share=(0.3, 1)),
    ):
        truths[exposure] = world.given(exposure, target)
    for estimand, truth in truths.items():
        estimate = world.expected(chance, columns, estimand=estimand, **asked)
        assert estimate == pytest.approx(np.nanmean(truth), abs=1e-9), estimand
        weights = world.run(chance, columns, op.weights, estimand=estimand, **asked)
        np.testing.assert_allclose(*weight_moments(weights), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("variance", ["bound", "jackknife"])
def test_conservative_variances_hold_under_clustering(variance):
    world, chance = World.polynomial(CROSSING, "complete"), cluster_chances(np.full(5, 0.4))
    asked = {"design": op.Clustered("cluster", 0.4), "target": 0.7, "adjust": "none"}
    true, reported = spread_of(world.run(chance, {"cluster": CLUSTER}, variance=variance, **asked))
    assert reported >= true
