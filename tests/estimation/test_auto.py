"""order="auto" gives each unit its own order, from the design alone."""

from math import comb

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from tests.enumeration import (
    World,
    all_assignments,
    coin_chances,
    terms_up_to,
    weight_moments,
)

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

SETS = [
    [0],
    [0, 1],
    [1, 2, 3],
    [0, 2, 3, 4],
    [1, 3, 4, 5, 6],
    [0, 1, 2, 4, 5, 7],
    [*range(1, 7)],
    [7],
]
Z = all_assignments(len(SETS))
UNEVEN = np.linspace(0.35, 0.6, len(SETS))
BLOCK = np.arange(len(SETS)) % 2
DESIGNS = {
    "even": (0.5, coin_chances(Z, 0.5)),
    "uneven": ("p", coin_chances(Z, UNEVEN)),
    "blocked": (
        op.Blocked("block"),
        np.all([Z[:, b == BLOCK].sum(1) == 2 for b in (0, 1)], 0) / 36,
    ),
}
COLUMNS = {"p": UNEVEN, "block": BLOCK}


def world_of(orders):
    rng = np.random.default_rng(0)
    y = [
        sum(rng.normal() * Z[:, list(term)].prod(axis=1) for term in terms_up_to(i, own, order))
        for i, (own, order) in enumerate(zip(SETS, orders, strict=True))
    ]
    return World(SETS, Z, np.stack(y, axis=1))


@pytest.mark.parametrize(
    ("name", "estimand", "target", "baseline"),
    [
        ("even", "mean", 0.85, 0.5),
        ("even", "mean", 1.0, 0.0),
        ("even", "direct", 0.9, None),
        ("even", "indirect", 0.8, None),
        ("even", op.Derivative(2), 0.9, None),
        ("uneven", "mean", 0.85, None),
        ("uneven", "total", 0.8, 0.4),
        ("blocked", "mean", 0.75, None),
    ],
)
def test_unbiased_when_each_outcome_is_within_its_own_order(name, estimand, target, baseline):
    design, chance = DESIGNS[name]
    asked = {"design": design, "order": "auto", "adjust": "none", "estimand": estimand}
    asked |= {"target": target, "baseline": baseline}
    weights = world_of([1] * 8).run(chance, COLUMNS, op.weights, **asked)
    orders = weights.select("unit", "order").unique().sort("unit")["order"].to_numpy()
    assert len(orders) == len(SETS), "no assignment changes an order"
    is_cut = orders < [len(each) for each in SETS]
    assert is_cut.any()
    assert orders.max() > 1
    np.testing.assert_allclose(*weight_moments(weights), atol=1e-9)

    def bias(world):
        return world.expected(chance, COLUMNS, **asked) - world.truth(estimand, target, baseline)

    assert bias(world_of(orders)) == pytest.approx(0, abs=1e-9)
    assert abs(bias(world_of(orders + is_cut))) > 1e-4


@pytest.fixture(scope="module")
def sim():
    return op.simulate.experiment(graph=op.simulate.scale_free(400), noise=1)


def asked_of(sim, **options):
    asked = {"treatment": "z", "unit": "unit", "influence": sim.influence, "design": 0.5}
    return asked | {"order": "auto", "target": 0.8} | options


def test_each_unit_has_the_highest_order_within_the_budget(sim):
    found = op.weights(sim.units, **asked_of(sim))
    budget = 2.5 * 0.36 * found["influence_size"].mean()
    for size, order in found.select("influence_size", "order").unique().rows():
        variances = np.cumsum([comb(size, k) * 0.36**k for k in range(1, size + 1)])
        assert order == max(1, (variances <= budget).sum())
    share = op.diagnose(sim.units, **asked_of(sim, order=["auto", 1, "complete"]))["complete_share"]
    sizes = found["influence_size"]
    assert list(share) == pytest.approx([(found["order"] == sizes).mean(), (sizes == 1).mean(), 1])


@pytest.mark.parametrize("adjust", ["center", "hajek"])
def test_other_targets_and_experiments_change_nothing(sim, adjust):
    asked = asked_of(sim, outcome="y", adjust=adjust, baseline=0.5)
    alone = op.transport(sim.units, **asked)
    along = op.curve(sim.units, **asked | {"target": [0.1, 0.5, 0.8, 1]}).filter(target=0.8)
    few = sim.units.head(100).with_columns(run=1)
    both = pl.concat([sim.units.with_columns(run=0), few])
    stacked = op.transport(both, **asked, experiment="run", unrandomized="hold").head(1)
    for other in (along, stacked):
        assert other["estimate", "std_error"].row(0) == pytest.approx(
            alone["estimate", "std_error"].row(0)
        )


def test_hajek_normalises_the_same_weights(sim):
    weights = op.weights(sim.units, **asked_of(sim))
    found = op.transport(sim.units, "y", **asked_of(sim), adjust="hajek")["estimate"].item()
    assert found == pytest.approx(np.average(weights["y"], weights=weights["weight"]))


def test_a_lift_divides_by_a_baseline_of_its_own_orders(sim):
    def estimate(**options):
        return op.transport(sim.units, "y", **asked_of(sim, **options))["estimate"].item()

    lift = estimate(target=1, baseline=0, relative=True)
    assert lift == pytest.approx(estimate(target=1, baseline=0) / estimate(target=0))


def test_the_bias_bound_counts_only_what_each_unit_omits(sim):
    weights = op.weights(sim.units, **asked_of(sim))
    omitted = (
        1.36 ** weights["influence_size"].to_numpy() - 1 - weights["weight_variance"].to_numpy()
    )
    found = op.sensitivity(sim.units, "y", **asked_of(sim), omitted=1)["bias_bound"].item()
    assert found == pytest.approx(np.sqrt(np.maximum(omitted, 0)).mean(), rel=1e-5)
    with pytest.raises(op.OffPolicyError, match='only wider="complete" is wider'):
        op.sensitivity(sim.units, "y", **asked_of(sim), omitted=1, wider=2)


def test_plan_prices_it_above_order_one(sim):
    asked = asked_of(sim, draws=20, baseline=0.5)
    del asked["treatment"]
    auto, first = (op.plan(sim.units, **asked | {"order": each}) for each in ("auto", 1))
    assert 1 < auto["std_error"].item() / first["std_error"].item() < 1.6


def test_the_aggregation_refuses_it():
    with pytest.raises(op.OffPolicyError, match="compares all units"):
        op.weight("z", design=0.5, target=0.8, order="auto")
