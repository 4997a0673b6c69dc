"""Input in the forms that users have, and messages that say what to do about the rest."""

import re
from decimal import Decimal

import igraph
import polars as pl
import polars.selectors as cs
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("error::polars_offpolicy.OffPolicyWarning")

UNIT, Y, Z = pl.col("unit"), pl.col("y"), pl.col("z")
ID_TYPES = [
    pl.Int16,
    pl.UInt64,
    pl.Float64,
    pl.Float32,
    pl.String,
    pl.Categorical,
    pl.Decimal(20, 2),
]


def as_ids(expression, dtype):
    return (
        expression.cast(pl.String).cast(dtype)
        if dtype == pl.Categorical
        else expression.cast(dtype)
    )


@pytest.mark.parametrize("table_type", ID_TYPES, ids=str)
@pytest.mark.parametrize("edge_type", ID_TYPES, ids=str)
def test_ids_match_by_value_across_types(run, units, edges, table_type, edge_type):
    result = run(
        units.with_columns(as_ids(UNIT, table_type)),
        edges=edges.select(as_ids(pl.all(), edge_type)),
    )
    assert_frame_equal(result, run())


@pytest.mark.parametrize("start", [2**63 - 1000, 2**53])
def test_neighbouring_huge_ids_stay_apart(run, units, edges, start):
    huge = pl.lit(start, pl.UInt64)
    table = units.with_columns(UNIT.cast(pl.UInt64) + huge)
    ties = edges.select(pl.all().cast(pl.UInt64) + huge).cast({"source": pl.String})
    assert_frame_equal(run(table, edges=ties), run())


@pytest.mark.parametrize(
    "arms",
    [
        (False, True),
        (0.0, 1.0),
        ("Control", " TREATMENT"),
        ("no", "Yes"),
        ("f", "T"),
        ("false", "true"),
        ("0", "1"),
    ],
    ids=str,
)
def test_treatment_codings(run, units, arms):
    table = units.with_columns(Z.replace_strict({0: arms[0], 1: arms[1]}))
    assert_frame_equal(run(table), run())
    if isinstance(arms[0], str):
        assert_frame_equal(run(table.cast({"z": pl.Enum(arms[::-1])})), run())


@pytest.mark.parametrize("dtype", [pl.Int8, pl.UInt64, pl.Float32, pl.Decimal(10, 2), pl.Boolean])
def test_outcome_types(run, dtype):
    assert_frame_equal(
        run(outcome=(Y > 4).cast(pl.Int8).cast(dtype)), run(outcome=(Y > 4).cast(pl.Float64))
    )


def test_decimal_probabilities_are_not_rounded(run, units):
    table = units.with_columns(q=pl.lit(Decimal("0.7")), p=pl.lit(Decimal("0.5")))
    assert (
        run(table, design="p", target="q")["estimate"][0]
        == run(target=Decimal("0.7"))["estimate"][0]
    )


def test_result_columns_labels_and_row_order(run, units):
    table = units.with_columns(a=Y * 2, key=pl.when(UNIT > 999).then(1 - UNIT % 2), q=0.7)
    targets = [0.9, "q", (pl.col("q") / 2).alias("half")]
    result = run(
        table,
        cs.by_name("y", "a"),
        by="key",
        target=targets,
        estimand=["mean", op.Derivative(1)],
        influence=None,
    )
    assert " ".join(result.columns) == (
        "key outcome estimand policy target estimate std_error conf_low conf_high p_value df "
        "reliable n n_dropped"
    )
    assert result["key", "outcome", "estimand", "policy", "target"].rows() == [
        (key, outcome, estimand, *policy)
        for key in (None, 0, 1)
        for outcome in "ya"
        for estimand in ("mean", "derivative(1)")
        for policy in (("0.9", 0.9), ("q", None), ("half", None))
    ]
    assert run(target={"most": 0.8})["policy", "target"].row(0) == ("most", 0.8)
    assert run(outcome=[Y, Y.abs()])["outcome"].n_unique() == 2


def test_point_estimates_alone(run):
    row = run(variance=None)
    assert row["estimate"][0] == run()["estimate"][0]
    assert set(row["std_error", "conf_low", "conf_high", "p_value", "df", "reliable"].row(0)) == {
        None
    }


@pytest.mark.parametrize(
    "name", ["#0", "rank", "id", "experiment", "*", "^y.*$", "extra:z", "source", "é `x`"]
)
def test_any_column_name_works(run, units, name):
    for column in ("y", "unit", "segment"):
        names = {"outcome": "y", "unit": "unit", "by": "segment"}
        asked = {role: name if given == column else given for role, given in names.items()}
        table = pl.DataFrame([each.alias(name) if each.name == column else each for each in units])
        assert run(table, **asked)["estimate"].equals(run(by="segment")["estimate"])
        assert run(table.lazy(), call=op.weights, **asked).collect().columns[:5] == table.columns


def test_a_users_column_is_kept_when_a_result_has_its_name(run, units):
    with pytest.warns(op.OffPolicyWarning, match="'weight' is returned as 'weight_input'"):
        rows = run(units.with_columns(weight=7), call=op.weights)
    assert set(rows["weight_input"]) == {7}
    with pytest.warns(op.OffPolicyWarning, match="'n_input'"):
        assert run(units.rename({"segment": "n"}), by="n")["n_input"].to_list() == [0, 1, 2]


def test_missing_outcomes_are_counted_and_still_act_on_neighbours(run, units):
    holed = pl.when(UNIT == 0).then(float("nan")).when(UNIT > 9).then(Y).alias("y")
    with pytest.warns(op.DroppedRowsWarning, match="'y' is null or NaN in 10 rows"):
        row = run(outcome=holed, adjust="none").row(0, named=True)
    weights = run(call=op.weights)[10:]
    assert (row["n"], row["n_dropped"]) == (1990, 10)
    assert row["estimate"] == pytest.approx((weights["y"] * weights["weight"]).mean())


def test_a_bipartite_experiment():
    table = pl.DataFrame(
        {"unit": ["s1", "s2", "b1", "b2"], "z": [1, 0, None, None], "y": [None, None, 3.0, 5.0]}
    )
    edges = pl.DataFrame({"source": ["s1", "s1", "s2"], "target": ["b1", "b2", "b2"]})
    asked = {
        "unit": "unit",
        "influence": op.Influence.from_edges(edges, directed=True),
        "adjust": "none",
    }
    result = op.transport(
        table, "y", "z", design=0.5, target=0.8, unrandomized="hold", variance=None, **asked
    )
    assert result["estimate"][0] == pytest.approx((3 * 1.6 + 5 * 1.6 * 0.4) / 2)


def test_a_share_that_contradicts_the_design_warns(run, units):
    with pytest.warns(op.DesignMismatchWarning, match=r"treats 25% of 2,000 units, but \d\d%"):
        run(design=0.25, target=0.3)
    arms = pl.when(UNIT < 1000).then(0.25).otherwise(0.75)
    with pytest.warns(op.DesignMismatchWarning, match="of 1,000 units"):
        run(design=arms, target=0.5)


def at(unit, column, value):
    return pl.when(unit == UNIT).then(value).otherwise(column).alias(column)


BAD_TABLES = {
    "third arm": (at(5, "z", 2), r"3 values: 0 .*2 \(1 row\).*replace_strict"),
    "1/2 coding": (Z + 1, re.escape('treatment=pl.col("z") == 2')),
    "unknown words": (Z.replace_strict({0: "A", 1: "B"}), re.escape('pl.col("z") == "B"')),
    "placebo": (Z.replace_strict({0: "Placebo", 1: "Drug"}), r'as in [^=]*=[^=]*== "Drug"\.$'),
    "no known control": (Z.replace_strict({0: "salt", 1: "drug"}), 'either .*"drug" or .*"salt"'),
    "null treatment": (at(5, "z", None), r'1 unit \(5\).*null.*"hold"'),
    "infinite outcome": (at(7, "y", float("inf")), r"'y' is infinite in 1 row.*index 7"),
    "text outcome": (Y.cast(pl.String), r"'y' has type String.*cast"),
    "no outcomes": (Y * None, "null or NaN in all 2,000 rows"),
    "null id": (at(3, "unit", None), r"'unit' is null in 1 row"),
    "fractional id": (UNIT + 0.5, "2,000 ids with a fraction"),
    "rounded id": (UNIT + 2.0**60, "too large for Float64"),
    "padded id": (UNIT.cast(pl.String).str.zfill(4), r"1,000 ids cannot be read.*'0000'"),
    "no id matches": (UNIT + 10_000, r"None of the [\d,]+ edges matches"),
}


@pytest.mark.parametrize(("change", "message"), BAD_TABLES.values(), ids=BAD_TABLES)
def test_bad_columns(run, units, change, message):
    with pytest.raises(op.OffPolicyError, match=message):
        run(units.with_columns(change))


def test_bad_rows(run, units):
    with pytest.raises(op.OffPolicyError, match="no rows"):
        run(units.clear())
    with pytest.raises(op.OffPolicyError, match=r"repeated rows for 2 units \(0, 1\).*`by`"):
        run(pl.concat([units, units.head(2)]))
    flipped = units.head(1).with_columns(z=1 - Z, segment=pl.col("segment") + 1)
    for by in (None, "segment"):
        with pytest.raises(op.OffPolicyError, match=r"two treatments to 1 unit \(0\)"):
            run(pl.concat([units, flipped]), by=by)
    with pytest.raises(op.OffPolicyError, match="None of the"):
        run(units.with_columns(UNIT + 10_000), unrandomized="hold")
    with pytest.raises(op.OffPolicyError, match=r'ids not in the `unit` column.*"hold"'):
        run(units.head(1900))


BY_UNIT = pl.when(UNIT < 4)
SOME, ANY = op.Exposure(own=1), op.Exposure(count=(1, None))
BAD_ARGUMENTS = {
    "near miss": ({"outcome": "Y "}, "no column 'Y '.*Did you mean 'y'"),
    "in an expression": ({"by": pl.col("segmnt") > 0}, "Did you mean 'segment'"),
    "percentage": ({"target": 80}, "For 80%, write 0.8"),
    "column out of range": ({"design": Y}, r"'y' is outside \[0, 1\] in [\d,]+ rows"),
    "null chance": (
        {"target": BY_UNIT.then(None).otherwise(0.5)},
        r"null for 4 units \(0, 1, 2, 3\)",
    ),
    "forbidden": (
        {"design": BY_UNIT.then(1 - Z).otherwise(0.5)},
        "4 units .* that `design` forbids",
    ),
    "never randomized": ({"design": BY_UNIT.then(Z).otherwise(0.5)}, r"4 units .*0 or 1.*\"hold\""),
    "nothing randomized": ({"design": Z}, "No unit was randomized"),
    "no target": ({"target": []}, "`target` is empty"),
    "no unit": ({"unit": None}, "give `unit`"),
    "order": ({"order": 0}, "whole number from 1"),
    "boolean order": ({"order": True}, "whole number from 1"),
    "adjust": ({"adjust": "centre"}, "'center', 'none', 'hajek'"),
    "level": ({"level": 95}, "between 0 and 1"),
    "influence": ({"influence": "group"}, "must be an op.Influence"),
    "negative weight": ({"sample_weight": -Y.abs()}, "negative in 2,000 rows"),
    "null covariate": ({"covariates": BY_UNIT.then(Y)}, "null in 1,996 rows"),
    "null group": (
        {"influence": op.Influence.from_groups(BY_UNIT.then("group"))},
        "null for 1,996 units",
    ),
    "estimand": ({"estimand": "ate"}, "'mean', 'treated'"),
    "total": ({"estimand": "total"}, "Give a `baseline`"),
    "derivative": ({"estimand": op.Derivative(2)}, "Use order=2"),
    "indirect": ({"estimand": "indirect", "order": "own"}, "no indirect effect"),
    "overlap": ({"estimand": op.Contrast(SOME, ANY)}, "both hold when own=1 and 1 of 1"),
    "impossible": ({"estimand": op.Exposure(count=(99, None))}, "No unit can have"),
    "aggregate rule": (
        {"estimand": op.Exposure(rule=pl.col("count") > pl.col("count").shift(1))},
        "across rows",
    ),
    "another design": ({"target": op.Blocked()}, "not the `design`"),
    "split cluster": ({"design": op.Clustered("group", 0.5)}, r"'z' varies inside \d+ clusters"),
    "split block": ({"design": op.Blocked(), "target": UNIT / 2000}, "varies inside 1 block"),
    "count": ({"design": op.Saturation("group", {0.25: 0.5, 0.75: 0.5})}, "no saturation gives"),
    "bound": ({"design": op.Blocked(), "variance": "bound"}, 'Use variance="hac"'),
    "jackknife": ({"design": op.Blocked(), "variance": "jackknife"}, 'Use variance="hac"'),
    "slope of a design": (
        {"design": op.Blocked(), "target": op.Blocked(), "estimand": "indirect"},
        "as probabilities",
    ),
}


@pytest.mark.parametrize(("options", "message"), BAD_ARGUMENTS.values(), ids=BAD_ARGUMENTS)
def test_bad_arguments(run, options, message):
    with pytest.raises(op.OffPolicyError, match=message):
        run(**options)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: op.Derivative(0), "from 1 up"),
        (lambda: op.Exposure(), "needs `own`"),
        (lambda: op.Exposure(share=(0, 50)), "low <= high <= 1"),
        (lambda: op.Exposure(rule=pl.col("degree") > 1), "can read only"),
        (lambda: op.Saturation("g", {0.4: 0.5, 0.8: 0.6}), "add up to 1.1"),
        (lambda: op.Saturation("g", {0: 0.5, 1: 0.5}), "op.Clustered"),
        (
            lambda: op.Influence.from_edges(pl.DataFrame({"src": [1], "target": [2]})),
            "Did you mean 'src'",
        ),
        (lambda: op.Influence.from_edges({"source": [1]}), "must be a Polars"),
        (lambda: op.Influence.from_edges("edges.csv"), "Read it with op.read"),
        (
            lambda: op.Influence.from_edges(pl.DataFrame({"user": [1], "friend": [2]})),
            'as in source="user", target="friend"',
        ),
        (lambda: op.Influence.from_graph(igraph.Graph(2)), "id=None"),
        (
            lambda: op.Influence.from_graph(igraph.Graph(2, vertex_attrs={"name": ["a", "a"]})),
            "repeated",
        ),
    ],
)
def test_bad_descriptions(build, message):
    with pytest.raises(op.OffPolicyError, match=message):
        build()


def test_unidentified_targets_say_what_can_be_estimated():
    villages = op.simulate.groups(500, 5)
    asked = {"influence": villages.influence, "target": 0.9}
    two = op.Saturation("group", {0.4: 0.5, 0.8: 0.5})
    with pytest.raises(op.NotIdentifiedError, match="highest order that is identified is 1"):
        op.transport(
            op.simulate.experiment(graph=villages, design=two).units,
            "y",
            "z",
            design=two,
            order=2,
            **asked,
        )
    fixed = op.simulate.experiment(graph=villages, design=op.Blocked("group"), share=0.4)
    with pytest.raises(op.NotIdentifiedError, match=r'but "own".*design itself'):
        op.transport(fixed.units, "y", "z", design=fixed.design, order=1, **asked)
    whole = op.simulate.experiment(graph=villages, design=op.Clustered("group", 0.5))
    with pytest.raises(op.NotIdentifiedError, match="share their cluster's treatment"):
        op.transport(whole.units, "y", "z", design=whole.design, estimand="direct", **asked)


def test_groups_of_one_unit_each_warn():
    units, by_id = op.simulate.experiment(200).units, op.Influence.from_groups("unit")
    with pytest.warns(op.OffPolicyWarning, match="200 units is alone in its group"):
        op.transport(units, "y", "z", design=0.5, target=0.6, influence=by_id)
