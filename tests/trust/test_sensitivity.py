import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from tests.enumeration import World
from tests.trust.worlds import (
    CLUSTER,
    COLUMNS,
    DESIGNS,
    SETS,
    WIDER_SETS,
    Z,
    basis,
    norm,
    one_draw,
    project,
)

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

NORM = 0.3
LARGER = World(WIDER_SETS, Z, Z).influence


def sensitivity_of(world, design, **options):
    stated, chance = DESIGNS[design]
    options = {"omitted": NORM, "unit": "unit", "influence": world.influence, **options}
    return op.sensitivity(one_draw(world, chance), "y", "z", design=stated, **options)


def error_of(world, design, **options):
    """The exact bias of the paper's estimator."""
    stated, chance = DESIGNS[design]
    expected = world.expected(chance, COLUMNS, design=stated, adjust="none", **options)
    return expected - world.truth(options["estimand"], options["target"], options["baseline"])


def worst_outcomes(design, narrow, wide, estimand, target, baseline):
    """For each unit, the function of norm NORM outside `narrow` with the largest true value."""
    chance, outcomes = DESIGNS[design][1], []
    for unit in range(6):
        kept, columns = narrow(unit), wide(unit)
        rest = columns - project_each(columns, kept, chance)
        rest = rest[:, norm(rest, chance) > 1e-9]
        values = []
        for column in rest.T:
            world = World(SETS, Z, np.tile(column[:, None], 6))
            value = world.unit_truths(estimand, target)[unit]
            values.append(
                value - (0 if baseline is None else world.unit_truths(estimand, baseline)[unit])
            )
        best = rest @ np.linalg.pinv(rest.T * chance @ rest, 1e-10) @ np.nan_to_num(values)
        size = norm(best, chance)
        outcomes.append(best * NORM / size if size > 1e-9 else 0 * best)
    return np.stack(outcomes, axis=1)


def project_each(columns, onto, chance):
    return np.stack([project(column, onto, chance) for column in columns.T], axis=1)


@pytest.mark.parametrize("design", ["even", "uneven", "saturation"])
@pytest.mark.parametrize(
    ("order", "wider", "estimand", "baseline"),
    [
        ("own", "complete", "mean", None),
        ("own", 2, "direct", None),
        (1, "complete", "mean", 0.1),
        (1, 2, "treated", None),
        (2, "complete", "indirect", None),
        (1, 3, op.Derivative(1), 0.2),
        (1, LARGER, "mean", 0.0),
        ("complete", LARGER, "direct", None),
    ],
)
def test_a_function_attains_the_bias_bound(design, order, wider, estimand, baseline):
    sets, wide_order = (WIDER_SETS, order) if wider is LARGER else (SETS, wider)
    worst = worst_outcomes(
        design,
        lambda unit: basis(unit, SETS[unit], order),
        lambda unit: basis(unit, sets[unit], wide_order),
        estimand,
        0.9,
        baseline,
    )
    world = World(SETS, Z, World.polynomial(SETS, order).y + worst)
    question = {"order": order, "estimand": estimand, "target": 0.9, "baseline": baseline}
    bound = sensitivity_of(world, design, wider=wider, **question)["bias_bound"].item()
    assert bound > 0.01
    assert error_of(world, design, **question) == pytest.approx(-bound)


def test_a_function_attains_the_bound_under_complete_randomization():
    spaces = (lambda unit, order=order: basis(unit, SETS[unit], order) for order in (1, 2))
    world = World(SETS, Z, worst_outcomes("blocked", *spaces, "mean", 0.8, None))
    question = {"order": 1, "estimand": "mean", "target": 0.8, "baseline": None}
    bound = sensitivity_of(world, "blocked", wider=2, **question)["bias_bound"].item()
    assert error_of(world, "blocked", **question) == pytest.approx(-bound)
    with pytest.raises(op.NotIdentifiedError, match=r"op\.Blocked the bias of mean .* no bound"):
        sensitivity_of(world, "blocked", **question)


def test_clusters_count_as_one_member_each():
    sizes = np.array([len(set(CLUSTER[members])) for members in SETS])
    shift = 0.5**2 / 0.24
    expected = NORM * np.sqrt(np.maximum((1 + shift) ** sizes - 1 - sizes * shift, 0)).mean()
    world = World.polynomial(SETS, 1)
    found = sensitivity_of(world, "clustered", order=1, target=0.9)
    assert found["bias_bound"].item() == pytest.approx(expected)
    with pytest.raises(op.NotIdentifiedError, match=r"op\.Clustered"):
        sensitivity_of(world, "clustered", order="own", target=0.9, estimand="direct")


@pytest.mark.parametrize("design", ["even", "uneven"])
@pytest.mark.parametrize("baseline", [None, 0.2])
@pytest.mark.parametrize("case", ["own", "count", "count, complete"])
def test_a_contrast_has_a_norm_for_each_exposure(design, baseline, case):
    if case == "own":
        sides, wider = (op.Exposure(own=1), op.Exposure(own=0)), {}
    else:
        sides = op.Exposure(count=(1, None)), op.Exposure(own=0, count=0)
        wider = {"wider": LARGER, "wider_order": "complete" if "complete" in case else None}
    outcomes = 0
    for sign, exposure in zip((1, -1), sides, strict=True):
        holds = World(SETS, Z, Z).exposed(exposure)

        def narrow(unit, holds=holds):
            return holds[:, [unit]] * basis(unit, SETS[unit], 1 if case == "own" else "complete")

        def wide(unit, holds=holds):
            added = set(SETS[unit] if case == "own" else WIDER_SETS[unit]) - set(SETS[unit])
            rest = basis(unit, sorted(added), wider.get("wider_order") or 1)
            products = basis(unit, SETS[unit], "complete")[:, :, None] * rest[:, None, :]
            return holds[:, [unit]] * products.reshape(len(Z), -1)

        outcomes = outcomes + sign * worst_outcomes(design, narrow, wide, exposure, 0.8, baseline)
    world = World(SETS, Z, outcomes)
    question = {"order": 1, "estimand": op.Contrast(*sides), "target": 0.8, "baseline": baseline}
    bound = sensitivity_of(world, design, **wider, **question)["bias_bound"].item()
    assert bound > 0.01
    assert error_of(world, design, **question) == pytest.approx(-bound)


def test_a_support_is_measured_against_its_influence_sets():
    world = World.polynomial(SETS, 1)
    rows = [(unit, member, member) for unit, members in enumerate(SETS) for member in members]
    support = op.Support(pl.DataFrame(rows, ["unit", "term", "member"], orient="row"))
    listed, linear = (sensitivity_of(world, "even", order=o, target=0.9) for o in (support, 1))
    assert listed["bias_bound"].item() == pytest.approx(linear["bias_bound"].item())


@pytest.mark.parametrize("design", ["even", "uneven", "saturation"])
def test_the_envelope_holds_the_mean_squared_error(design):
    world, (stated, chance) = World.polynomial(SETS, "complete", seed=3), DESIGNS[design]
    norms = [
        norm(y - project(y, basis(unit, SETS[unit], 1), chance), chance)
        for unit, y in enumerate(world.y.T)
    ]
    question = {"order": 1, "target": 0.9, "adjust": "none"}
    runs = world.run(chance, COLUMNS, design=stated, variance=None, **question)
    error = (runs["chance"] * (runs["estimate"] - world.truth("mean", 0.9)) ** 2).sum()
    found = sensitivity_of(
        world, design, omitted=max(norms), outcome_bound=np.abs(world.y).max(), **question
    ).row(0, named=True)
    assert error < found["mse_bound"]
    assert found["mse_bound"] == pytest.approx(found["variance_bound"] + found["bias_bound"] ** 2)


@pytest.fixture(scope="module")
def groups():
    sim = op.simulate.experiment(1200, graph="groups", mean_degree=3, noise=0.5, seed=2)
    units = sim.units.with_columns(half=pl.col("unit") % 2, other=-pl.col("y"))
    return units, {"design": 0.5, "influence": op.Influence.from_groups("group"), "order": 1}


def test_nothing_omitted_is_transport(groups):
    units, question = groups
    question = question | {"target": [0.2, 0.9], "by": "half", "estimand": ["mean", "direct"]}
    found = units.lazy().offpolicy.sensitivity(["y", "other"], "z", omitted=[0, 1], **question)
    plain = op.transport(units, ["y", "other"], "z", **question).drop("p_value")
    assert_frame_equal(found.filter(omitted=0).collect()[plain.columns], plain)


@pytest.mark.parametrize(("outcome", "end"), [("y", "conf_low"), ("other", "conf_high")])
def test_the_interval_reaches_the_threshold_at_the_flipping_norm(groups, outcome, end):
    units, question = groups
    question = question | {"target": 0.9, "baseline": 0.5, "threshold": 0.25}
    flip = op.sensitivity(units, outcome, "z", omitted=0, **question)["omitted_to_flip"].item()
    assert op.sensitivity(units, outcome, "z", omitted=flip, **question)[
        end
    ].item() == pytest.approx(0.25)


def test_small_distances_keep_their_digits(groups):
    units, question = groups
    found = op.sensitivity(units, "y", "z", omitted=1, target=0.501, **question | {"order": 2})
    assert found["bias_bound"].item() == pytest.approx(np.sqrt(4 * 0.002**6 + 0.002**8), rel=1e-5)


def test_no_bias_at_the_design_and_no_bound_for_huge_sets(groups):
    units, question = groups
    found = op.sensitivity(
        units, "y", "z", omitted=[0, 1], target=[0.5, 1], wider=op.Influence.everyone(),
        wider_order="complete", **question,
    )  # fmt: skip
    assert found["bias_bound"].to_list() == [0, 0, 0, np.inf]
    assert found["omitted_to_flip"].to_list() == [np.inf, np.inf, 0, 0]


def test_rounding_in_a_hub_is_not_a_distance():
    units = pl.DataFrame({"z": [0, 1] * 5000, "y": 1.0})
    influence = op.Influence.everyone()
    found = op.diagnose(units, "z", design=0.5, target=0.5, influence=influence, order=1)
    assert found["bias_factor"].item() == 0


def test_the_envelope_uses_the_overlap_of_the_larger_influence(groups):
    units, question = groups
    pairs = op.Influence.from_groups(pl.col("group") // 2)
    bounds = [
        op.sensitivity(units, "y", "z", omitted=1, target=1, wider=wider, **question)
        for wider in (2, pairs)
    ]
    assert bounds[1]["variance_bound"].item() == pytest.approx(
        2 * bounds[0]["variance_bound"].item()
    )


def test_a_wider_model_that_adds_nothing_warns(groups):
    units, question = groups
    with pytest.warns(op.OffPolicyWarning, match="every bias bound is 0"):
        op.sensitivity(units, "y", "z", omitted=1, target=0.6, **question | {"order": "complete"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"omitted": -1}, "`omitted`"),
        ({"omitted": []}, "`omitted`"),
        ({"omitted": float("nan")}, "`omitted`"),
        ({"order": 3, "wider": 2}, "not the wider model"),
        ({"wider": "own"}, "`wider`"),
        ({"wider_order": 2}, "`wider_order`"),
        ({"wider": op.Influence.from_groups("half")}, "leaves out members"),
        ({"outcome_bound": 1}, "passes outcome_bound=1"),
        (
            {
                "design": op.Blocked(),
                "estimand": op.Exposure(count=1),
                "wider": op.Influence.everyone(),
            },
            r"under op\.Blocked",
        ),
    ],
)
def test_refusals(groups, options, message):
    units, question = groups
    with pytest.raises(op.OffPolicyError, match=message):
        op.sensitivity(units, "y", "z", **{"omitted": 1, "target": 0.8, **question, **options})


def test_edges_that_miss_a_member_are_refused():
    world = World(WIDER_SETS, Z, Z * 1.0)
    with pytest.raises(op.OffPolicyError, match=r"4 units \(0, 1, 3, 5\)"):
        sensitivity_of(world, "even", order=1, target=1, wider=World(SETS, Z, Z).influence)


def test_one_unit_that_hides_the_wider_terms_leaves_no_bound():
    # One block is a single pair; the other pairs sit in blocks large enough to see both treated.
    units = pl.DataFrame({"unit": range(802)}).with_columns(
        pair=pl.col("unit") // 2, block=pl.col("unit") // 8, z=pl.col("unit") % 2, y=1.0
    )
    question = {"design": op.Blocked("block"), "influence": op.Influence.from_groups("pair")}
    with pytest.raises(op.NotIdentifiedError, match="has no bound"):
        op.sensitivity(units, "y", "z", omitted=1, target=0.8, order="own", **question)
