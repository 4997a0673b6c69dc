"""The numbers that other packages printed, and the published figures of real experiments."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.UnreliableWarning")

REFERENCE = Path(__file__).parents[1] / "reference"


def case(name):
    folder = REFERENCE / name
    edges = pl.read_csv(folder / "edges.csv") if (folder / "edges.csv").exists() else None
    return (
        pl.read_csv(folder / "units.csv"),
        edges,
        json.loads((folder / "expected.json").read_text()),
    )


@pytest.mark.parametrize("order", [1, 2, 3])
def test_snipe(order):
    units, edges, expected = case("snipe")
    influence = op.Influence.from_edges(edges, directed=True)
    asked = {
        "unit": "unit",
        "influence": influence,
        "order": order,
        "design": "p",
        "adjust": "none",
    }
    effect = units.offpolicy.transport("y", "z", target=1, baseline=0, variance="bound", **asked)
    assert effect["estimate"][0] == pytest.approx(
        expected["peer_output"]["tte_by_beta"][str(order)], abs=1e-9
    )
    checks = expected["own_check_not_peer_output"]
    levels = units.offpolicy.transport("y", "z", target=[1, 0], **asked)["estimate"]
    np.testing.assert_allclose(
        levels, [checks["by_beta"][str(order)][f"eao_{q}"] for q in (1, 0)], atol=1e-9, rtol=0
    )
    if order == 1:
        assert effect["std_error"][0] ** 2 == pytest.approx(checks["paper_v_plus_beta_1"], abs=1e-9)


def inferference_call(row):
    """Their row as our estimand, target and baseline, and the sign between the two."""
    name = {None: "mean", 0: "control", 1: "treated"}
    first, second = row["alpha1"], row["alpha2"]
    if second is None or row["trt1"] == row["trt2"]:
        return 1, {"estimand": name[row["trt1"]], "target": first, "baseline": second}
    sign, (target, baseline) = (1, (first, second)) if row["trt1"] else (-1, (second, first))
    if row["effect"] == "direct":
        return sign, {"estimand": "direct", "target": target}
    return sign, {"estimand": "total", "target": target, "baseline": baseline}


@pytest.mark.parametrize("name", ["inferference_equal", "inferference_unequal"])
def test_inferference(name):
    units, _, expected = case(name)
    assert len(expected["peer_output"]) > 50
    for row in expected["peer_output"]:
        sign, asked = inferference_call(row)
        result = units.offpolicy.transport(
            "y",
            "z",
            influence=op.Influence.from_groups("group"),
            design="p",
            sample_weight=1 / pl.len().over("group"),
            adjust="none",
            **asked,
        )
        assert sign * result["estimate"][0] == pytest.approx(row["estimate"], abs=1e-7), row
        # Theirs has no small-sample divisor and no floor.
        assert result["std_error"][0] >= row["std_error"] * np.sqrt(80 / 79) - 1e-7
        if asked["estimand"] == "mean" and asked["baseline"] is not None:
            assert result["std_error"][0] == pytest.approx(
                row["std_error"] * np.sqrt(80 / 79), abs=1e-7
            )


@pytest.mark.parametrize(("adjust", "key"), [("none", "tau_ht"), ("hajek", "tau_h")])
def test_aronow_samii(adjust, key):
    units, edges, expected = case("aronow_samii")
    exposures = {
        "dir_ind1": op.Exposure(own=1, count=(1, None)),
        "isol_dir": op.Exposure(own=1, count=(0, 0)),
        "ind1": op.Exposure(own=0, count=(1, None)),
    }
    result = units.offpolicy.transport(
        "y",
        "z",
        unit="unit",
        influence=op.Influence.from_edges(edges),
        design=0.3,
        target=0.3,
        estimand=[
            op.Contrast(each, op.Exposure(own=0, count=(0, 0))) for each in exposures.values()
        ],
        adjust=adjust,
    )
    peer = expected["peer_output"]["interference"][key]
    np.testing.assert_allclose(
        result["estimate"], [peer[name] for name in exposures], atol=1e-9, rtol=0
    )


def test_india_direct_effects_are_the_published_ones(shared_data):
    units, design = (
        pl.read_csv(shared_data / "india_rsby" / "units.csv", infer_schema_length=None),
        op.Blocked("group"),
    )
    for influence in (None, op.Influence.from_groups("group")):
        result = units.offpolicy.transport(
            "y",
            "z",
            influence=influence,
            design=design,
            target=design,
            estimand="direct",
            by="arm",
            adjust="none",
        )
        assert result["arm"].to_list() == ["high", "low"]
        np.testing.assert_allclose(result["estimate"], [-767.959504, 907.049258], atol=1e-6, rtol=0)


@pytest.mark.filterwarnings("error::polars_offpolicy.DesignMismatchWarning")
def test_india_policy_curve(shared_data):
    units = pl.read_csv(shared_data / "india_rsby" / "units.csv", infer_schema_length=None)
    asked = {"influence": op.Influence.from_groups("group"), "order": 1}
    shares = {0.4: 0.5, 0.8: 0.5}
    assert units.offpolicy.curve("y", "z", design=op.TwoStage("group", "arm"), **asked)[
        "reliable"
    ].all()
    with pytest.warns(op.DesignMismatchWarning, match="fixed counts have lost some rows"):
        curve = units.offpolicy.curve(
            "y", "z", design=op.Saturation("group", shares, "bernoulli"), **asked
        )
    assert not curve["reliable"].any()
    assert curve.filter(target=0.6)["estimate"][0] == pytest.approx(units["y"].mean())
    for coins, spread in (("p", "less"), (0.6, "more")):
        with pytest.warns(op.DesignMismatchWarning, match=f"varies far {spread}"):
            units.offpolicy.transport("y", "z", design=coins, target=0.8, **asked)
    # Households were lost after assignment, so the counts are no longer the fixed ones.
    with pytest.raises(op.OffPolicyError, match="no saturation gives"):
        units.offpolicy.curve("y", "z", design=op.Saturation("group", shares), **asked)


@pytest.mark.filterwarnings(
    "ignore:.*not identified for 1 unit", "ignore:Tied units", "ignore:.*of the ties"
)
@pytest.mark.parametrize("design", ["p", op.Blocked("group")], ids=["coins", "blocked"])
def test_insurance_network_clean_and_raw(shared_data, design):
    folder = shared_data / "cai_insurance"
    units = pl.read_csv(folder / "units.csv")
    clean = op.Influence.from_edges(pl.read_csv(folder / "edges.csv"), "dst", "src", directed=True)
    raw = op.Influence.from_edges(
        pl.scan_csv(folder / "edges_raw.csv"), "network_id", "id", directed=True
    )
    asked = {"unit": "id", "order": 1, "design": design, "target": 0.5, "baseline": 0.2}
    # Of the friends named by the treated 31% are treated, and of those named by the others 17%.
    with pytest.warns(op.DesignMismatchWarning, match="share an arm far more often"):
        expected = units.offpolicy.transport("y", "z", influence=clean, **asked)
    assert expected["df"][0] > 10
    assert not expected["reliable"][0]
    # One household names its whole village, where the treated count never varies.
    assert expected["n_dropped"][0] == (design != "p")
    assert 0 < expected["std_error"][0] < 0.05
    with pytest.warns(op.DroppedRowsWarning, match="431 edges"):
        held = units.offpolicy.transport("y", "z", influence=raw, unrandomized="hold", **asked)
    np.testing.assert_allclose(held["estimate", "std_error"], expected["estimate", "std_error"])
    with pytest.warns(op.DroppedRowsWarning), pytest.raises(op.OffPolicyError, match=r"99.*hold"):
        units.offpolicy.transport("y", "z", influence=raw, **asked)
