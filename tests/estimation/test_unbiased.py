"""Exact expectations under independent coin flips."""

from itertools import combinations

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.enumeration import (
    World,
    coin_chances,
    group_sets,
    random_sets,
    spread_of,
    terms_up_to,
    weight_moments,
)

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

UNEVEN = {
    "p": np.array([0.2, 0.5, 0.65, 0.35, 0.8, 0.45, 0.3]),
    "q": np.array([0.9, 0.0, 0.4, 1.0, 0.55, 0.2, 0.7]),
    "b": np.array([0.3, 0.6, 0.1, 0.5, 0.25, 0.75, 0.4]),
}
EVEN = {"p": np.full(7, 0.35), "q": np.full(7, 0.8), "b": np.full(7, 0.1)}
ENDS = {"p": np.full(7, 0.35), "q": np.ones(7), "b": np.zeros(7)}
ON_DESIGN = {**UNEVEN, "q": UNEVEN["p"]}
POLICIES = {"uneven": UNEVEN, "even": EVEN, "ends": ENDS, "on design": ON_DESIGN}
GROUPS = [0, 1, 0, 0, 1, 2, 0]
ORDERS = ["own", 1, 2, 3, "complete"]
ESTIMANDS = [
    "mean",
    "treated",
    "control",
    "direct",
    "indirect",
    "total",
    op.Derivative(1),
    op.Derivative(2),
    op.Derivative(3),
    op.Exposure(own=1),
    op.Exposure(count=(1, 2)),
    op.Exposure(own=0, share=(0.5, None)),
    op.Contrast(op.Exposure(own=1), op.Exposure(own=0)),
    op.Contrast(op.Exposure(own=1), op.Exposure(own=0, count=(1, None))),
]


def makes_sense(estimand, order, policies):
    if isinstance(estimand, op.Derivative):
        return order == "complete" or estimand.k <= (1 if order == "own" else order)
    if isinstance(estimand, op.Exposure | op.Contrast):
        return policies is not ENDS
    return (estimand, order) != ("indirect", "own")


def cases(order, policies):
    for estimand in ESTIMANDS:
        if makes_sense(estimand, order, policies):
            yield estimand, "b"
            if estimand != "total":
                yield estimand, None


def world_of(shape, order, policies):
    """The world, the chance of each assignment, its columns, and the options that describe it."""
    sets = random_sets(7, seed=3) if shape == "graph" else group_sets(GROUPS)
    world = World.polynomial(sets, order)
    options = {"design": "p", "target": "q"}
    if shape == "groups":
        options["influence"] = op.Influence.from_groups("group")
    return world, coin_chances(world.z, policies["p"]), {**policies, "group": GROUPS}, options


@pytest.mark.parametrize("policies", POLICIES.values(), ids=POLICIES)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("shape", ["graph", "groups"])
def test_every_estimand_is_unbiased_and_its_weight_variance_exact(shape, order, policies):
    world, chance, columns, options = world_of(shape, order, policies)
    for estimand, baseline in cases(order, policies):
        asked = {"order": order, "estimand": estimand, "baseline": baseline, **options}
        truth = world.truth(estimand, policies["q"], policies.get(baseline))
        assert world.expected(chance, columns, adjust="none", **asked) == pytest.approx(
            truth, abs=1e-10
        ), (estimand, baseline)
        weights = world.run(chance, columns, op.weights, adjust="none", **asked)
        np.testing.assert_allclose(*weight_moments(weights), rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("policies", [UNEVEN, EVEN], ids=["uneven", "even"])
@pytest.mark.parametrize("order", [1, 2, "complete"])
@pytest.mark.parametrize("shape", ["graph", "groups"])
def test_centring_is_unbiased_for_outcomes_of_order_one(shape, order, policies):
    world, chance, columns, options = world_of(shape, 1, policies)
    for estimand, baseline in cases(order, policies):
        values = world.unit_truths("mean" if estimand == "total" else estimand, policies["q"])
        if baseline and isinstance(estimand, op.Exposure | op.Contrast):
            values = values + world.unit_truths(estimand, policies["b"])
        assert np.isfinite(values).any()
        estimate = world.expected(
            chance, columns, order=order, estimand=estimand, baseline=baseline, **options
        )
        truth = world.truth(estimand, policies["q"], policies.get(baseline))
        assert estimate == pytest.approx(truth, abs=1e-10), (estimand, baseline)


@pytest.mark.parametrize("order", ["own", 1])
def test_centring_a_first_order_weight_changes_no_expectation(order):
    world, chance, columns, options = world_of("graph", "complete", UNEVEN)
    centred, plain = (
        world.expected(chance, columns, order=order, adjust=adjust, **options)
        for adjust in ("center", "none")
    )
    assert centred == pytest.approx(plain, abs=1e-10)


@pytest.mark.parametrize("adjust", ["none", "center"])
def test_segments_with_weights_and_missing_outcomes_are_unbiased(adjust):
    world, chance, columns, options = world_of("graph", 1, UNEVEN)
    truths = world.unit_means(UNEVEN["q"])
    world.y[:, 4] = np.nan
    segment, weight = np.array([0, 1, 0, 1, 0, 1, 0]), np.array([1, 2, 3, 1, 9, 5, 2.0])
    columns |= {"segment": segment, "weight": weight}
    result = world.run(
        chance, columns, order=2, by="segment", sample_weight="weight", adjust=adjust, **options
    )
    for part, units in enumerate([[0, 2, 6], [1, 3, 5]]):
        rows = result.filter(segment=part)
        truth = np.average(truths[units], weights=weight[units])
        assert (rows["estimate"] * rows["chance"]).sum() == pytest.approx(truth, abs=1e-10)
        assert set(rows["n_dropped"]) == {1 - part}


@pytest.mark.parametrize("policies", [UNEVEN, EVEN], ids=["uneven", "even"])
@pytest.mark.parametrize("shape", ["graph", "groups"])
def test_held_units_keep_their_treatment_under_every_policy(shape, policies):
    fixed = {name: np.array([1, *values[1:4], 0, *values[5:]]) for name, values in policies.items()}
    world, chance, columns, options = world_of(shape, 1, {**policies, "p": fixed["p"]})
    exposure = op.Exposure(count=(2, None))
    free = np.array([0, 1, 1, 1, 0, 1, 1])
    truths = {
        "mean": world.truth("mean", fixed["q"]),
        "direct": np.mean(world.unit_truths("direct", fixed["q"]) * free),
        exposure: world.truth(exposure, fixed["q"]),
    }
    for estimand, truth in truths.items():
        for adjust in ("none", "center"):
            asked = {"estimand": estimand, "adjust": adjust, "unrandomized": "hold", **options}
            assert world.expected(chance, columns, order=2, **asked) == pytest.approx(
                truth, abs=1e-10
            )


@pytest.mark.parametrize("order", ORDERS)
def test_weight_variances_are_the_papers_sums_over_subsets(order):
    world, chance, columns, options = world_of("graph", order, UNEVEN)
    p, q = UNEVEN["p"], UNEVEN["q"]
    squared_shift = (q - p) ** 2 / (p * (1 - p))
    paper = [
        sum(squared_shift[list(term)].prod() for term in terms_up_to(unit, members, order)[1:])
        for unit, members in enumerate(world.sets)
    ]
    weights = world.run(chance, columns, op.weights, order=order, **options)
    np.testing.assert_allclose(weights["weight_variance"][: world.n], paper, atol=1e-12)


@pytest.mark.parametrize("variance", ["bound", "jackknife"])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("shape", ["graph", "groups"])
def test_conservative_variances_are_at_least_the_true_one(shape, order, variance):
    world, chance, columns, options = world_of(shape, "complete", UNEVEN)
    for baseline in (None, "b"):
        asked = {"order": order, "adjust": "none", "variance": variance, "baseline": baseline}
        true, reported = spread_of(world.run(chance, columns, **asked, **options))
        assert reported >= true > 0


@pytest.mark.parametrize("adjust", ["none", "center", "hajek"])
@pytest.mark.parametrize("order", [1, 2, "complete"])
def test_the_first_derivative_is_direct_plus_indirect(order, adjust):
    world, chance, columns, options = world_of("graph", order, EVEN)
    estimands = ["direct", "indirect", op.Derivative(1)]
    result = world.run(chance, columns, order=order, estimand=estimands, adjust=adjust, **options)
    direct, indirect, slope = result["estimate"].to_numpy().reshape(-1, 3).T
    if adjust == "hajek":
        # Each level has its own denominator, so compare with the slope of the estimated curve.
        options["target"] = [0.8 - 1e-6, 0.8 + 1e-6]
        curve = world.run(chance, columns, order=order, adjust=adjust, **options)
        low, high = curve["estimate"].to_numpy().reshape(-1, 2).T
        np.testing.assert_allclose((high - low) / 2e-6, slope, rtol=1e-4, atol=1e-5)
    else:
        np.testing.assert_allclose(direct + indirect, slope, atol=1e-10)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_low_order_estimates_the_taylor_polynomial(order):
    world, chance, columns, options = world_of("graph", "complete", EVEN)
    coefficients = world.taylor(EVEN["p"]).mean(axis=1)[: order + 1]
    taylor = coefficients @ (0.8 - 0.35) ** np.arange(order + 1)
    estimate = world.expected(chance, columns, order=order, adjust="none", **options)
    assert estimate == pytest.approx(taylor, abs=1e-10)
    assert abs(taylor - world.truth("mean", 0.8)) > 1e-4


def support_of(terms_by_unit):
    rows = [
        (unit, f"term {index}", member)
        for unit, terms in enumerate(terms_by_unit)
        for index, term in enumerate(terms)
        for member in term
    ]
    return op.Support(pl.DataFrame(rows, ["unit", "term", "member"], orient="row"))


def fourier_world(terms_by_unit, sets):
    rng, world = np.random.default_rng(1), World.polynomial(sets, "own")
    deviation = world.z - UNEVEN["p"]
    for unit, terms in enumerate(terms_by_unit):
        world.y[:, unit] = 2 + sum(rng.normal() * deviation[:, list(t)].prod(axis=1) for t in terms)
    return world


@pytest.mark.parametrize("derive_sets", [False, True])
def test_any_support_is_transported_without_bias(derive_sets):
    rng, sets = np.random.default_rng(5), random_sets(7, seed=3)
    terms = [
        [term for term in terms_up_to(unit, members, 3)[1:] if rng.random() < 0.4]
        for unit, members in enumerate(sets)
    ]
    world = fourier_world(terms, sets)
    chance = coin_chances(world.z, UNEVEN["p"])
    # Listing a term twice changes nothing.
    options = {"order": support_of([each * 2 for each in terms]), "design": "p", "target": "q"}
    options |= {"influence": None} if derive_sets else {}
    for estimand, baseline in cases(2, UNEVEN):
        if derive_sets and isinstance(estimand, op.Exposure | op.Contrast):
            continue
        asked = {"estimand": estimand, "baseline": baseline, "adjust": "none", **options}
        truth = world.truth(estimand, UNEVEN["q"], UNEVEN.get(baseline))
        assert world.expected(chance, UNEVEN, **asked) == pytest.approx(truth, abs=1e-10), estimand
        weights = world.run(chance, UNEVEN, op.weights, **asked)
        np.testing.assert_allclose(*weight_moments(weights), rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("estimand", ["mean", "direct", "indirect", op.Exposure(own=0)], ids=str)
def test_the_support_of_all_pairs_is_order_two(estimand):
    world, chance, columns, options = world_of("graph", 2, UNEVEN)
    support = support_of([[*combinations(each, 1), *combinations(each, 2)] for each in world.sets])
    listed, by_degree = (
        world.run(chance, columns, order=order, estimand=estimand, **options).select(
            "estimate", "std_error", "df"
        )
        for order in (support, 2)
    )
    np.testing.assert_allclose(listed, by_degree, atol=1e-9)
