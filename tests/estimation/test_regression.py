"""adjust="regression": exact expectations, and equality with the classical estimators."""

from itertools import product

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._question.question import ask
from polars_offpolicy._scores import folds
from tests.enumeration import World, all_assignments, coin_chances, group_sets, random_sets

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

LAUNCH = {"target": 1, "baseline": 0, "adjust": "regression"}
COLUMNS = {
    "p": np.array([0.2, 0.5, 0.65, 0.35, 0.8, 0.45, 0.3]),
    "q": np.array([0.9, 0.0, 0.4, 1.0, 0.55, 0.2, 0.7]),
    "x": np.array([0.3, np.nan, -1.0, 2.0, 0.5, 0.1, 4.0]),
    "w": np.array([1.0, 3.0, 0.5, 2.0, 1.0, 0.2, 1.5]),
    "group": np.array([0, 1, 0, 0, 1, 2, 2]),
}


@pytest.mark.parametrize("shape", ["graph", "groups"])
@pytest.mark.parametrize("estimand", ["mean", "treated", "direct", "indirect"])
def test_it_is_exactly_unbiased_at_order_one(shape, estimand):
    sets = random_sets(7, seed=3) if shape == "graph" else group_sets(COLUMNS["group"])
    world = World.polynomial(sets, 1)
    options = {"influence": op.Influence.from_groups("group")} if shape == "groups" else {}
    options |= {"design": "p", "target": "q", "order": 1, "estimand": estimand}
    options |= {"adjust": "regression", "covariates": "x", "sample_weight": "w"}
    truth = np.average(world.unit_truths(estimand, COLUMNS["q"]), weights=COLUMNS["w"])
    probability = coin_chances(world.z, COLUMNS["p"])
    assert world.expected(probability, COLUMNS, **options) == pytest.approx(truth, abs=1e-10)


@pytest.mark.parametrize("estimand", ["direct", "indirect"])
def test_effects_at_the_design_are_unbiased_whatever_the_order(estimand):
    world = World.polynomial(random_sets(7, seed=3), "complete")
    options = {"design": 0.3, "target": 0.3, "estimand": estimand, "adjust": "regression"}
    found = world.expected(coin_chances(world.z, 0.3), COLUMNS, **options)
    assert found == pytest.approx(world.truth(estimand, 0.3), abs=1e-10)


def test_it_is_exactly_unbiased_with_clusters_held_units_and_null_outcomes():
    world = World.polynomial([[0, 2], [1, 3], [2, 4], [3, 7], [4, 5], [5, 0], [6, 1], [7, 4]], 1)
    world.y[:, 3] = np.nan
    cluster = np.array([0, 0, 1, 2, 2, 3, 4, 5])
    probability = np.array([0.3, 0.6, 0.5, 0.4, 0.7, 1.0])
    first = world.z[:, np.unique(cluster, return_index=True)[1]]
    drawn = coin_chances(first, probability) * (world.z == first[:, cluster]).all(axis=1)
    columns = {"cluster": cluster, "p": probability[cluster]}
    options = {"design": op.Clustered("cluster", "p"), "order": 1, "unrandomized": "hold"}
    found = world.expected(drawn, columns, target=0.9, adjust="regression", **options)
    assert found == pytest.approx(world.truth("mean", np.array([0.9] * 7 + [1.0])), abs=1e-10)


def test_it_is_exactly_unbiased_for_saturated_groups():
    group = np.array([0, 0, 0, 1, 1, 2, 2, 2])
    world = World.polynomial(group_sets(group), 1)
    drawn = np.prod(
        [
            sum(coin_chances(world.z[:, group == each], share) / 2 for share in (0.2, 0.7))
            for each in range(3)
        ],
        axis=0,
    )
    options = {
        "design": op.Saturation("group", {0.2: 0.5, 0.7: 0.5}, within="bernoulli"),
        "order": 1,
    }
    options |= {"influence": op.Influence.from_groups("group"), "adjust": "regression"}
    columns = {"group": group, "x": np.arange(8.0) ** 2}
    for estimand in ("mean", "direct"):
        found = world.expected(
            drawn, columns, target=0.9, estimand=estimand, covariates="x", **options
        )
        assert found == pytest.approx(world.truth(estimand, 0.9), abs=1e-10)


@pytest.mark.parametrize(
    ("design", "order", "estimand"),
    [
        ("p", 2, "mean"),
        ("p", "complete", op.Exposure(own=1, count=(1, None))),
        (0.4, "complete", op.Exposure(count=(1, 2))),
        (op.Blocked("block"), 1, "mean"),
        (op.Blocked("block"), "own", "direct"),
        (op.Blocked("block"), 1, op.Exposure(own=0, count=(1, None))),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_model_answers_the_same_question_as_the_weight(design, order, estimand):
    """With fixed coefficients, what is added back is the expectation of what was taken out."""
    sets = [[0, 1, 4], [1, 5], [2, 3, 6], [3, 0], [4, 7], [5, 6, 2], [6, 1], [7, 3]]
    z, block = all_assignments(8), np.arange(8) // 4
    columns = {"p": np.linspace(0.2, 0.7, 8), "block": block}
    if isinstance(design, op.Blocked):
        drawn = (z[:, :4].sum(axis=1) == 2) * (z[:, 4:].sum(axis=1) == 2) / 36
    else:
        drawn = coin_chances(z, columns["p"] if design == "p" else design)
    frame = pl.DataFrame({"unit": range(8), "z": [1, 0] * 4, "y": 1.0, **columns})
    options = {"unit": "unit", "influence": World(sets, z, z).influence, "estimand": estimand}
    question = ask(frame, "y", "z", design=design, target=0.8, order=order, **options)
    evaluator = Evaluator(prepare(frame, question))
    (weight,) = evaluator.weights(estimand)
    around = evaluator.model(None, None).adjustment.neighbourhood
    expected = 0
    for treated, probability in zip(z[drawn > 0] == 1, drawn[drawn > 0], strict=True):
        (deviations,) = around.deviations(treated)
        columns = np.stack([deviations.own, deviations.others])
        expected += probability * columns * weight.values(treated)
    (shifts,) = around.shifts(weight)
    np.testing.assert_allclose([shifts.own, shifts.others], expected, atol=1e-10)


def lin(frame, covariates=(), cluster=None, weight=None):
    """The coefficient of z beside centred covariates and their products with z, and its error."""
    y, z = frame["y"].to_numpy(), frame["z"].to_numpy()[:, None]
    w = np.ones(len(y)) if weight is None else frame[weight].to_numpy()
    x = frame.select(covariates).to_numpy() if covariates else np.zeros((len(y), 0))
    x = x - w @ x / w.sum()
    design = np.hstack([1 + 0 * z, z, x, x * z]) * np.sqrt(w)[:, None]
    inverse = np.linalg.pinv(design)
    residual = y * np.sqrt(w) - design @ inverse @ (y * np.sqrt(w))
    group = np.arange(len(y)) if cluster is None else frame[cluster].to_numpy()
    leverage = np.bincount(group, np.einsum("rc,cr->r", design, inverse))
    squares = np.bincount(group, inverse[1] * residual) ** 2 / (1 - leverage)
    return inverse[1] @ (y * np.sqrt(w)), np.sqrt(squares.sum())


@pytest.fixture(scope="module")
def trial():
    rng, n = np.random.default_rng(0), 900
    cluster = np.unique(rng.integers(0, 12, n) * rng.integers(1, 20, n), return_inverse=True)[1]
    z, x = (rng.random(n) < 0.25)[cluster] * 1, rng.normal(size=n)
    y = 5 + x * (1 + z) + z + rng.normal(size=n) * (1 + z)
    columns = {"cluster": cluster, "z": z, "x": x, "y": y, "w": rng.random(n) + 0.1}
    return pl.DataFrame(columns).with_columns(square=pl.col("x") ** 2)


@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("cluster", [None, "cluster"])
@pytest.mark.parametrize("covariates", [None, ["x", "square"]])
def test_without_a_network_it_is_lins_estimator(trial, covariates, cluster, weight):
    design = 0.25 if cluster is None else op.Clustered(cluster, 0.25)
    options = {"design": design, "covariates": covariates, "sample_weight": weight, **LAUNCH}
    estimate, error = lin(trial, covariates, cluster, weight)
    linear = op.transport(trial, "y", "z", variance="linear", **options)
    assert linear.select("estimate", "std_error").row(0) == pytest.approx((estimate, error), 1e-9)
    hac = op.transport(trial, "y", "z", **options)
    assert hac["estimate"].item() == pytest.approx(estimate, rel=1e-9)
    assert hac["std_error"].item() >= error
    assert cluster or hac["std_error"].item() <= 1.002 * error


def test_under_blocks_it_is_lins_estimator_or_the_blocked_difference(trial):
    complete = op.transport(trial, "y", "z", design=op.Blocked(), covariates="x", **LAUNCH)
    assert complete["estimate"].item() == pytest.approx(lin(trial, ["x"])[0], rel=1e-9)
    trial = trial.with_columns(block=pl.int_range(pl.len()) % 3)
    blocked = op.transport(trial, "y", "z", design=op.Blocked("block"), **LAUNCH)
    differences = [lin(part)[0] for part in trial.partition_by("block")]
    assert blocked["estimate"].item() == pytest.approx(np.mean(differences), rel=1e-9)


def test_null_covariates_get_the_mean_and_an_indicator(trial):
    holed = trial.with_columns(x=pl.when(pl.col("w") > 0.3).then("x"))
    filled = holed.with_columns(pl.col("x").fill_null(strategy="mean"), gap=pl.col("x").is_null())
    found = op.transport(holed, "y", "z", design=0.25, covariates="x", **LAUNCH)
    assert found["estimate"].item() == pytest.approx(lin(filled, ["x", "gap"])[0], rel=1e-9)
    with pytest.raises(op.OffPolicyError, match='adjust="regression" does for you'):
        op.transport(holed, "y", "z", design=0.25, target=1, covariates="x")


def test_too_many_covariates_for_the_small_arm_are_flagged(trial):
    many = [pl.col("x").shuffle(seed).alias(f"x{seed}") for seed in range(30)]
    assert not op.transport(trial, "y", "z", design=0.25, covariates=many, **LAUNCH)["reliable"][0]


@pytest.mark.parametrize("variance", ["hac", "linear"])
def test_a_segment_is_the_table_with_the_other_outcomes_null(run, units, variance):
    options = {"adjust": "regression", "variance": variance, "covariates": "group"}
    together = run(by="segment", **options).row(1, named=True)
    alone = run(outcome=pl.when(segment=1).then("y"), **options).row(0, named=True)
    for name in ("estimate", "std_error", "df"):
        assert together[name] == pytest.approx(alone[name], rel=1e-9)


@pytest.mark.parametrize("design", [0.5, op.Blocked(), op.Blocked("segment")])
def test_groups_are_cliques(run, units, design):
    pairs = units.join(units, on="group").select(source="unit", target="unit_right")
    options = {"adjust": "regression", "design": design, "covariates": pl.col("unit").sqrt()}
    found = run(influence=op.Influence.from_groups("group"), **options), run(edges=pairs, **options)
    np.testing.assert_allclose(*(each.select("estimate", "std_error") for each in found), 1e-9)


def test_a_hubs_own_effect_is_not_absorbed(monkeypatch):
    """Its followers differ in their network features, which a plain fit would credit."""
    monkeypatch.setattr(folds, "_ALL_FOLDS_UP_TO", 0)
    monkeypatch.setattr(folds, "_LEAST_LEVERAGE", 2)
    rng, n, draws = np.random.default_rng(0), 1000, 200
    ring = pl.DataFrame({"source": range(n), "target": np.roll(np.arange(n), 1)})
    edges = pl.concat([ring, pl.DataFrame({"source": [0] * 200, "target": range(1, 201)})])
    z = rng.integers(0, 2, (draws, n))
    z[:, 0] = np.arange(draws) % 2
    y = z[:, :1] * (np.arange(n) <= 200) + 0.1 * rng.normal(size=z.shape)
    columns = {"draw": np.arange(draws).repeat(n), "unit": np.tile(np.arange(n), draws)}
    frame = pl.DataFrame({**columns, "z": z.ravel(), "y": y.ravel()})
    options = {"unit": "unit", "influence": op.Influence.from_edges(edges), "experiment": "draw"}
    found = op.transport(frame, "y", "z", design=0.5, order=1, variance=None, **options, **LAUNCH)
    assert found["estimate"].mean() == pytest.approx(201 / n, abs=0.04)


def test_contributions_average_to_the_estimate(run):
    rows = run(call=op.weights, adjust="regression")
    assert rows["contribution"].mean() == pytest.approx(run(adjust="regression")["estimate"][0])


def test_it_is_exactly_unbiased_with_three_arms():
    rng, sets = np.random.default_rng(0), [[0, 1], [1, 2, 3], [2, 4], [3, 0], [4, 1]]
    p, q = np.array([0.5, 0.3, 0.2]), np.array([0.1, 0.0, 0.9])
    z, effects = np.array(list(product(range(3), repeat=5))), rng.normal(size=(5, 5, 3))
    y = np.stack([sum(effects[i, j, z[:, j]] for j in own) for i, own in enumerate(sets)], axis=1)
    design, target = (op.Arms(dict(zip("abc", each, strict=True))) for each in (p, q))
    world = World(sets, np.array(list("abc"))[z], y)
    options = {"design": design, "target": target, "order": 1, "adjust": "regression"}
    found = world.expected(p[z].prod(axis=1), {"x": np.arange(5.0)}, covariates="x", **options)
    assert found == pytest.approx(q[z].prod(axis=1) @ y.mean(axis=1), abs=1e-10)


def test_with_three_arms_and_no_network_it_is_lins_estimator(trial):
    arm = pl.when(z=1).then(pl.lit("b")).otherwise(pl.when(pl.col("w") > 0.6).then(pl.lit("a")))
    trial = trial.with_columns(arm=arm.fill_null("c"))
    policies = {"target": op.Arms({"b": 1}), "baseline": op.Arms({"a": 1}), "covariates": "x"}
    design = op.Arms({"a": 0.4, "b": 0.2, "c": 0.4})
    found = op.transport(trial, "y", "arm", design=design, adjust="regression", **policies)
    lines = [np.polyfit(*trial.filter(arm=each)["x", "y"], 1) for each in "ba"]
    assert found["estimate"].item() == pytest.approx(
        np.polyval(np.subtract(*lines), trial["x"].mean())
    )


def test_under_two_stages_covariates_narrow_the_interval_around_the_truth():
    rng, groups, size, draws = np.random.default_rng(0), 60, 6, 150
    high = rng.permuted(np.tile(np.arange(groups) % 2, (draws, 1)), axis=1)[:, :, None]
    z = rng.permuted(np.arange(size) < 2 + 2 * high, axis=2)
    x = rng.normal(size=(groups, 1)) + rng.normal(size=(groups, size))
    y = 3 * x + z + 3 * z.mean(axis=2, keepdims=True) + rng.normal(size=x.shape)
    draw, group, _ = np.indices(z.shape)
    columns = {"draw": draw, "group": group, "arm": high, "z": z, "x": x, "y": y}
    frame = pl.DataFrame(
        {name: np.broadcast_to(each, z.shape).ravel() for name, each in columns.items()}
    )
    design = op.TwoStage("group", "arm")
    options = {"design": design, "target": design.policy(1), "baseline": design.policy(0)}
    options |= {"experiment": "draw", "influence": op.Influence.from_groups("group")}
    found = op.transport(frame, "y", "z", adjust="regression", covariates="x", **options)
    spread = found["estimate"].std()
    assert spread < op.transport(frame, "y", "z", **options)["estimate"].std() / 3
    assert found["estimate"].mean() == pytest.approx(4 / 3, abs=0.25 * spread)
    assert 0.88 < found["std_error"].mean() / spread < 1.2
