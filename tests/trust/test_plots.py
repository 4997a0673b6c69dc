"""Charts are rendered, and the marks that come out are compared with the results."""

import json

import numpy as np
import polars as pl
import pytest

import polars_offpolicy as op

vl_convert = pytest.importorskip("vl_convert")
pytest.importorskip("altair")
pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

SIM = op.simulate.experiment(600, graph="groups", design=0.3, noise=1, seed=1)
KEY = 'a.b["c"]: <i>'
UNITS = SIM.units.with_columns((pl.col("group") % 2).alias(KEY))
ASKED = {"design": 0.3, "influence": op.Influence.from_groups("group")}
GRID = [step / 10 for step in range(11)]


def drawn(chart):
    """The items of the rendered scene, each with its mark's type and role."""
    spec = json.loads(json.dumps(chart.to_dict(), allow_nan=False))
    found = []

    def walk(mark):
        for item in mark.get("items", []):
            found.append({**item, "type": mark.get("marktype"), "role": mark.get("role")})
            for child in item.get("items", []):
                walk(child)

    walk(vl_convert.vegalite_to_scenegraph(spec, allowed_base_urls=[])["scenegraph"])
    return found


def marks(items, kind):
    return [item for item in items if (item["type"], item["role"]) == (kind, "mark")]


def texts(items):
    return [item["text"] for item in items if isinstance(item.get("text"), str)]


def test_the_curve_fades_where_it_is_not_reliable_and_marks_the_design():
    result = op.curve(UNITS, "y", "z", **ASKED)
    assert 0 < result["reliable"].sum() < result.height
    items = drawn(result.lazy().offpolicy.plot(design=0.3, width=500))
    dots = marks(items, "symbol")
    assert [dot["x"] for dot in dots] == pytest.approx((500 * result["target"]).to_list())
    assert [dot["fill"] == dots[6]["fill"] for dot in dots] == result["reliable"].to_list()
    heights = np.array([dot["y"] for dot in dots])[result["reliable"]]
    assert np.corrcoef(heights, result.filter("reliable")["estimate"])[0, 1] == pytest.approx(-1)
    solid = [point["x"] for point in marks(items, "area") if point["fill"] == dots[6]["fill"]]
    assert max(solid) == pytest.approx(500 * result.filter("reliable")["target"].max())
    assert pytest.approx(150) in [rule["x"] for rule in marks(items, "rule")]
    assert {"design", "not reliable"} <= set(texts(items))


def test_segments_are_rows_whatever_their_column_is_called():
    result = op.transport(UNITS, "y", "z", target=0.5, order=1, by=KEY, **ASKED)
    items = drawn(op.plot(result))
    assert {f"{KEY}: 0", f"{KEY}: 1"} <= set(texts(items))
    widths = [rule["x2"] - rule["x"] for rule in marks(items, "rule")[:2]]
    lengths = result["conf_high"] - result["conf_low"]
    assert widths[0] / widths[1] == pytest.approx(lengths[0] / lengths[1])


def test_a_baseline_on_the_curve_names_the_axis():
    result = op.curve(UNITS, "y", "z", order=1, baseline=0.3, **ASKED)
    assert "y: change from 30% treated" in texts(drawn(op.plot(result)))


def test_the_histogram_counts_every_row_and_stays_small():
    units = op.simulate.experiment(20_000, graph="groups", design=0.3).units
    result = op.weights(units, "z", target=0.9, order=1, **ASKED)
    spec = op.plot(result).to_dict()
    bins = pl.DataFrame(next(iter(spec["datasets"].values())))
    assert bins.height <= 41
    assert bins["rows"].sum() == 20_000
    assert bins.filter(sign="negative")["rows"].sum() == (result["weight"] < -1e-9).sum()


def test_sensitivity_marks_the_flip():
    result = op.sensitivity(
        UNITS, "y", "z", target=0.8, baseline=0.3, order=1, omitted=[0.5, 1], **ASKED
    )
    assert f"flips at {result['omitted_to_flip'][0]:.2g}" in texts(drawn(op.plot(result)))


EVERYONE = ASKED | {"influence": op.Influence.everyone(), "design": 0.01}
PLANNED = {"target": [0.5, 1], "influence": ASKED["influence"], "order": 1}
RESULTS = {
    "panels": (lambda: op.curve(UNITS, "y", "z", order=1, by=KEY, **ASKED), "symbol", 42),
    "no variance": (
        lambda: op.curve(UNITS, "y", "z", order=1, variance=None, **ASKED),
        "symbol",
        21,
    ),
    "overflow": (lambda: op.curve(UNITS, "y", "z", **EVERYONE), "rule", 1),
    "named": (lambda: op.curve(UNITS, "y", "z", target=[0.4, "z"], **ASKED), "symbol", 2),
    "weights": (lambda: op.weights(UNITS, "z", design=0.3, target=[0.3, 1]), "rect", 3),
    "along targets": (
        lambda: op.sensitivity(UNITS, "y", "z", target=GRID, order=1, omitted=[0, 1], **ASKED),
        "area",
        22,
    ),
    "unbounded": (
        lambda: op.sensitivity(UNITS, "y", "z", target=1, order=1, omitted=[0, 1], **EVERYONE),
        "line",
        2,
    ),
    "diagnose": (lambda: op.diagnose(UNITS, "z", target=GRID, order=[1, 2], **ASKED), "symbol", 22),
    "policies": (lambda: op.diagnose(UNITS, "z", target=["z", 1], **ASKED), "symbol", 2),
    "mde": (lambda: op.plan(UNITS, design=[0.3, 0.5], draws=20, **PLANNED), "rect", 4),
    "risk": (lambda: op.plan(UNITS, design=GRID[1:-1], draws=0, **PLANNED), "symbol", 9),
    "risks": (lambda: op.plan(UNITS, design=[0.5, op.Blocked()], draws=0, **PLANNED), "symbol", 2),
    "tests": (
        lambda: op.order_test(UNITS, "y", "z", null=1, order=2, by=KEY, **ASKED),
        "symbol",
        2,
    ),
}


@pytest.mark.parametrize(("call", "kind", "count"), RESULTS.values(), ids=RESULTS)
def test_every_result_can_be_drawn(call, kind, count):
    assert len(marks(drawn(op.plot(call(), design=0.3, title="Title")), kind)) >= count


def test_refusals():
    result = op.curve(UNITS, "y", "z", design=0.3)
    many = op.curve(UNITS, "y", "z", design=0.3, by=pl.col("unit") % 30)
    for frame, options, message in [
        (UNITS, {}, "not a result"),
        (result.clear(), {}, "no rows"),
        (result, {"kind": "weights"}, "needs the columns"),
        (result, {"design": "p"}, "`design`"),
        (many, {}, "30 panels"),
    ]:
        with pytest.raises(op.OffPolicyError, match=message):
            op.plot(frame, **options)
