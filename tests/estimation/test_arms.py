"""Several arms, against sums over all assignments and against the call for two."""

import warnings
from itertools import product

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from tests.enumeration import World, group_sets, spread_of, terms_up_to, weight_moments

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

NAMES = np.array(["control", "a", "b"])
SETS = [[0, 1, 4], [1, 5], [0, 2], [0, 2, 3, 5], [4], [1, 3, 5]]
Z = np.array(list(product(range(3), repeat=6)))
P, Q = np.random.default_rng(0).dirichlet([4, 4, 4], (2, 6))
COLUMNS = {f"{key}{arm}": each[:, arm] for key, each in zip("pq", (P, Q)) for arm in range(3)}  # noqa: B905
FILES = ("units", "edges")
THREE = op.Arms({"control": 0.5, "a": 0.3, "b": 0.2})
A_AGAINST_CONTROL = op.Contrast(op.Exposure(arm="a"), op.Exposure(arm="control"))


def from_columns(key):
    return op.Arms({name: f"{key}{arm}" for arm, name in enumerate(NAMES)})


def world_of(sets, order):
    """Each outcome is a sum of arbitrary functions of the arms of up to `order` members."""
    rng = np.random.default_rng(1)
    y = [
        sum(rng.normal(size=(3,) * len(term))[tuple(Z[:, term].T)] for term in terms)
        for terms in (terms_up_to(unit, members, order) for unit, members in enumerate(sets))
    ]
    return World(sets, NAMES[Z], np.stack(y, axis=1) + 3)


def chances(policy):
    return np.broadcast_to(policy, (6, 3))[np.arange(6), Z].prod(axis=1)


def with_own_arm(world, policy, arm):
    means = []
    for unit in range(6):
        fixed = np.where(np.arange(6)[:, None] == unit, np.eye(3)[arm], policy)
        means.append(chances(fixed) @ world.y[:, unit])
    return np.mean(means)


@pytest.mark.parametrize(
    ("order", "adjust"),
    [*product([1, 2, 3, "complete"], ["none"]), ("own", "center"), (1, "center")],
)
@pytest.mark.parametrize("uneven", [False, True])
def test_unbiased_with_exact_weight_variances(order, adjust, uneven):
    world = world_of(SETS, order)
    design, p = (from_columns("p"), P) if uneven else (THREE, [0.5, 0.3, 0.2])
    target, q = (from_columns("q"), Q) if uneven else (op.Arms({"b": 0.6, "a": 0.4}), [0, 0.4, 0.6])
    nobody = [1, 0, 0]
    direct = [with_own_arm(world, each, 1) - with_own_arm(world, each, 0) for each in (q, nobody)]
    for estimand, baseline, truth in [
        ("mean", None, (chances(q) @ world.y).mean()),
        ("mean", op.Arms({"control": 1}), ((chances(q) - chances(nobody)) @ world.y).mean()),
        (op.Exposure(arm="b"), None, with_own_arm(world, q, 2)),
        (A_AGAINST_CONTROL, op.Arms({"control": 1}), direct[0] - direct[1]),
    ]:
        asked = {"design": design, "target": target, "baseline": baseline, "order": order}
        asked |= {"estimand": estimand, "adjust": adjust}
        assert world.expected(chances(p), COLUMNS, **asked) == pytest.approx(truth, abs=1e-10)
        if adjust == "none":
            weights = world.run(chances(p), COLUMNS, op.weights, **asked)
            np.testing.assert_allclose(*weight_moments(weights), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("order", "adjust"), [(1, "center"), (2, "none")])
def test_groups_segments_and_held_units(order, adjust):
    groups, segment = [0, 0, 0, 1, 1, 2], np.array([0, 1, 0, 1, 0, 1])
    world, p, q = world_of(group_sets(groups), order), P.copy(), Q.copy()
    p[1] = q[1] = 0, 1, 0
    columns = {**COLUMNS, **{f"p{arm}": p[:, arm] for arm in range(3)}, "g": groups, "s": segment}
    asked = {"design": from_columns("p"), "target": from_columns("q"), "unrandomized": "hold"}
    asked |= {"influence": op.Influence.from_groups("g"), "by": "s", "variance": None}
    result = world.run(chances(p), columns, order=order, adjust=adjust, **asked)
    means = result.group_by("s").agg((pl.col("estimate") * pl.col("chance")).sum()).sort("s")
    truths = [(chances(q) @ world.y)[segment == each].mean() for each in (0, 1)]
    np.testing.assert_allclose(means["estimate"], truths, atol=1e-10)


@pytest.mark.parametrize("variance", ["bound", "jackknife"])
def test_conservative_variances_stay_so(variance):
    asked = {"design": THREE, "target": op.Arms({"a": 1}), "order": 2, "adjust": "none"}
    result = world_of(SETS, 2).run(chances([0.5, 0.3, 0.2]), {}, variance=variance, **asked)
    true, reported = spread_of(result)
    assert reported >= true


@pytest.fixture(scope="module")
def sim():
    return op.simulate.experiment(600, design=0.4, noise=1)


@pytest.mark.parametrize("order", [1, 2, "complete"])
@pytest.mark.parametrize(
    "design",
    [
        op.Arms({"old": 0.6, "new": 0.4}),
        op.Arms({"new": "p", "control": 1 - pl.col("p")}),
    ],
)
def test_two_arms_are_the_binary_call(sim, order, design):
    control = next(arm for arm in design.probabilities if arm != "new")
    units = sim.units.with_columns(p=0.4, arm=pl.col("z").replace_strict({0: control, 1: "new"}))
    asked = {"unit": "unit", "influence": sim.influence, "order": order}
    by_own = op.Contrast(op.Exposure(own=1), op.Exposure(own=0))
    by_arm = op.Contrast(op.Exposure(arm="new"), op.Exposure(arm=control))
    named = ["mean", "direct", "indirect"]
    binary = op.transport(
        units, "y", "z", design=0.4, target=0.7, estimand=[*named, by_own], **asked
    )
    asked |= {"design": design, "target": op.Arms({"new": 0.7, control: 0.3})}
    arms = op.transport(units, "y", "arm", estimand=[*named, by_arm], **asked)
    assert_frame_equal(*(each.drop("policy", "estimand") for each in (binary, arms)))


@pytest.mark.parametrize("adjust", ["center", "hajek", "none"])
@pytest.mark.parametrize("order", [1, 2])
def test_splitting_an_arm_that_policies_treat_alike_changes_nothing(sim, order, adjust):
    units = sim.units.with_columns(arm=pl.col("z") * (1 + pl.col("unit") % 2))
    asked = {"unit": "unit", "influence": sim.influence, "order": order, "adjust": adjust}
    binary = op.transport(units, "y", "z", design=0.4, target=0.7, baseline=0, **asked)
    design, target = (op.Arms({0: 1 - q, 1: q / 2, 2: q / 2}) for q in (0.4, 0.7))
    asked |= {"design": design, "target": target, "baseline": op.Arms({0: 1})}
    arms = op.transport(units, "y", "arm", **asked)
    assert_frame_equal(*(each.select("estimate", "std_error") for each in (binary, arms)))
    assert arms["df"].item() == pytest.approx(binary["df"].item(), rel=0.25)


@pytest.fixture(scope="module")
def units(sim):
    return sim.units.with_columns(z=op.simulate.assign(sim.units, THREE, seed=1))


@pytest.mark.parametrize("adjust", ["center", "regression"])
def test_every_call_that_takes_arms(sim, units, adjust):
    targets = [op.Arms({"a": 1}), op.Arms({"a": 0.5, "b": 0.5}), THREE]
    asked = {"design": THREE, "target": targets, "baseline": THREE, "order": 1, "adjust": adjust}
    asked |= {"unit": "unit", "influence": sim.influence}
    estimates = op.transport(units, "y", "z", **asked)
    assert estimates["policy"].to_list() == ["a", "a=0.5, b=0.5", "design"]
    assert estimates["estimate"][2] == 0
    assert (op.curve(units, "y", "z", **asked)["band_low"] <= estimates["conf_low"]).all()
    assert op.diagnose(units, "z", outcome="y", **asked)["df"].equals(estimates["df"])
    assert (op.sensitivity(units, "y", "z", omitted=0.1, **asked)["bias_bound"][:2] > 0).all()
    planned = op.plan(units, outcome="y", draws=40, **asked)["std_error"]
    np.testing.assert_allclose(planned, estimates["std_error"], rtol=0.3)


def test_units_that_could_not_draw_an_arm():
    world, p = world_of(SETS, 2), P.copy()
    p[0] = 0.5, 0, 0.5
    columns = {f"p{arm}": p[:, arm] for arm in range(3)}
    asked = {"design": from_columns("p"), "target": op.Arms({"a": 1}), "adjust": "none", "order": 2}
    with pytest.raises(op.NotIdentifiedError, match="never gave them: 'a'"):
        world.expected(chances(p), columns, **asked)
    with pytest.warns(op.OffPolicyWarning, match="keep the design's"):
        estimate = world.expected(chances(p), columns, **asked, unrandomized="hold")
    assert estimate == pytest.approx((chances([p[0], *[[0, 1, 0]] * 5]) @ world.y).mean())


def test_the_four_arms_of_the_weather_insurance_experiment(shared_data):
    table, edges = (pl.read_csv(shared_data / "cai_insurance" / f"{name}.csv") for name in FILES)
    table = table.with_columns(arm=2 * pl.col("delay") + pl.col("intensive"))
    asked = {"unit": "id", "influence": op.Influence.from_edges(edges, "dst", "src", directed=True)}
    design = op.Arms({arm: (pl.col("arm") == arm).mean() for arm in range(4)})
    first_round = op.Contrast(op.Exposure(arm=1), op.Exposure(arm=0))
    direct = op.transport(
        table, "y", "arm", design=design, target=design, estimand=first_round, **asked
    )
    # The paper's effect of an intensive session in the first round, and its standard error.
    assert direct["estimate"].item() == pytest.approx(0.1408, abs=0.026)


def test_a_readout_compares_each_arm_with_the_control(sim, units):
    units = units.with_columns(y=pl.col("z").replace_strict({"control": 1, "a": 2, "b": 4}))
    asked = {"design": THREE, "unit": "unit", "influence": sim.influence}
    readout = op.analyze(units, "y", "z", by=pl.col("unit") % 2, **asked)
    direct = readout.effects.filter(policy="design")
    assert direct["estimand"].to_list() == ["a - control", "b - control"] * 2
    np.testing.assert_allclose(direct["estimate"], [1, 3] * 2, rtol=0.2)
    assert readout.effects.filter(estimand="mean")["policy"].to_list() == ["a", "b"] * 2
    assert str(readout).count("Direct: b - control") == 2


def test_wrong_probabilities_are_noticed(units):
    design = op.Arms({"control": 0.5, "a": 0.1, "b": 0.4})
    with pytest.warns(op.DesignMismatchWarning, match="in arm 'a'"):
        op.transport(units, "y", "z", design=design, target=op.Arms({"a": 1}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": op.Arms({"c": 1})}, "never gave: 'c'"),
        ({"design": op.Arms({"control": 0.5, "a": 0.25, "B": 0.25})}, "never gave in .* rows: 'b'"),
        ({"design": op.Arms({"a": 1})}, "at least two"),
        ({"design": op.Arms({"control": "half", "a": "half", "b": 0.1})}, "do not add up to 1"),
        ({"design": op.Arms({"control": "half", "a": "half", "b": "zero"})}, "probability in"),
        ({"design": 0.5}, "names arms"),
        ({"variance": "linear"}, '"linear" needs two arms'),
        ({"target": 0.8}, "needs two arms"),
        ({"estimand": "direct"}, 'arm="a"'),
        ({"estimand": op.Derivative(1)}, "needs two arms"),
        ({"estimand": op.Exposure(own=1)}, "needs two arms"),
        ({"estimand": op.Exposure(arm="c")}, "never gave: 'c'"),
        ({"estimand": op.Contrast(op.Exposure(arm="a"), op.Exposure(arm="a"))}, "Name two"),
    ],
)
def test_refusals(units, options, message):
    asked = {"design": THREE, "target": op.Arms({"a": 1}), **options}
    with pytest.raises(op.OffPolicyError, match=message):
        op.transport(units.with_columns(half=0.5, zero=0.0), "y", "z", **asked)


@pytest.mark.parametrize(("null", "terms"), [("own", 2), (1, 3)])
def test_the_order_test_sees_effects_that_cancel_between_arms(null, terms):
    units = pl.DataFrame({"g": np.arange(3000) // 3})
    units = units.with_columns(z=op.simulate.assign(units, THREE), noise=np.cos(np.arange(3000)))
    value = pl.col("z").replace_strict({"control": 0, "a": 2, "b": -3})
    total = value.sum().over("g")
    kept, beyond = (value, total) if null == "own" else (total, total * value)
    asked = {"design": THREE, "influence": op.Influence.from_groups("g"), "order": terms - 1}
    outcomes = [(kept + pl.col("noise")).alias("true"), (beyond + pl.col("noise")).alias("false")]
    result = op.order_test(units, outcomes, "z", null=null, **asked)
    assert result["df"].to_list() == [terms] * 2
    assert result["p_value"][0] > 0.05
    assert result["p_value"][1] < 0.001


def test_precision_weights_are_those_of_the_merged_arms(sim):
    units = sim.units.with_columns(arm=pl.col("z") * (1 + pl.col("unit") % 2))
    asked = {
        "unit": "unit",
        "influence": sim.influence,
        "order": 1,
        "sample_weight": op.Precision(),
    }
    binary = op.transport(units, "y", "z", design=0.4, target=0.7, **asked)
    design, target = (op.Arms({0: 1 - q, 1: q / 2, 2: q / 2}) for q in (0.4, 0.7))
    arms = op.transport(units, "y", "arm", design=design, target=target, **asked)
    assert arms["estimate"].item() == pytest.approx(binary["estimate"].item())


@pytest.mark.parametrize(
    "given",
    [{}, [0.5, 0.5], {"a": 0.5, "b": 0.4}, {"a": -1, "b": 2}, {1: 0.5, "1": 0.5}, {None: 1}],
)
def test_bad_probabilities(given):
    with pytest.raises(op.OffPolicyError):
        op.Arms(given)


def test_which_of_two_arms_is_treated(sim):
    def effect(treated, control, **policies):
        arm = pl.col("z").replace_strict({1: treated, 0: control})
        design = op.Arms({treated: 0.4, control: 0.6})
        policies = policies or {"target": 1, "baseline": 0}
        return op.transport(sim.units, "y", arm, design=design, **policies)["estimate"].item()

    right = effect("treated", "control")
    assert effect("new", "old") == effect("drug", "Placebo") == effect("old", "control") == right
    with pytest.warns(op.OffPolicyWarning, match="the first, 'red', is taken for it"):
        assert effect("red", "blue") == pytest.approx(-right)
    by_name = {"target": op.Arms({"red": 1}), "baseline": op.Arms({"blue": 1})}
    with warnings.catch_warnings(action="error"):
        assert effect("red", "blue", **by_name) == pytest.approx(right)
