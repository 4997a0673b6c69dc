"""In both hosts R gives Python's results, and the numbers that peer packages printed."""

import json
import warnings

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.r.cases import CASES, R_SETUP, TABLES
from tests.r.hosts import HOSTS, PROJECT

REFERENCE = PROJECT / "tests" / "reference"

_REFERENCE_CASES = """
read <- function(case, file) read.csv(file.path(Sys.getenv("REFERENCE"), case, file))

snipe <- sapply(1:3, function(order) {
  coef(transport(read("snipe", "units.csv"), y, z, unit = unit, order = order,
    influence = influence_from_edges(read("snipe", "edges.csv"), directed = TRUE),
    design = p, target = 1, baseline = 0, adjust = "none"))
})

exposures <- list(
  Exposure(1, count = c(1, NA)), Exposure(1, count = 0), Exposure(0, count = c(1, NA))
)
aronow_samii <- sapply(c(tau_ht = "none", tau_h = "hajek"), simplify = FALSE, function(adjust) {
  transport(read("aronow_samii", "units.csv"), y, z, unit = unit,
    influence = influence_from_edges(read("aronow_samii", "edges.csv")), design = p, target = p,
    estimand = lapply(exposures, Contrast, Exposure(0, count = 0)), adjust = adjust)$estimate
})

inferference <- sapply(c("inferference_equal", "inferference_unequal"), simplify = FALSE, \\(case) {
  peer <- jsonlite::fromJSON(file.path(Sys.getenv("REFERENCE"), case, "expected.json"))$peer_output
  level <- function(alpha, own) {
    if (is.na(alpha)) return(0)
    transport(read(case, "units.csv"), y, z, influence = influence_from_groups(group),
      design = p, target = alpha, sample_weight = 1 / ave(y, group, FUN = length), adjust = "none",
      estimand = if (is.na(own)) "mean" else c("control", "treated")[own + 1])$estimate
  }
  mapply(level, peer$alpha1, peer$trt1) - mapply(level, peer$alpha2, peer$trt2)
})
"""


@pytest.fixture(scope="module", params=HOSTS)
def from_r(request, hosts):
    for name, table in TABLES.items():
        table.write_csv(hosts.folder / f"{name}.csv")
    reads = [f'{name} <- read.csv("{name}.csv", encoding = "UTF-8")' for name in TABLES]
    calls = ",\n".join(f"{name} = lapply({code}, I)" for name, (code, _) in CASES.items())
    report = f"report(c(list({calls}), mget(c('snipe', 'aronow_samii', 'inferference'))))"
    code = "\n".join(["options(warn = -1)", *reads, R_SETUP, _REFERENCE_CASES, report])
    return hosts.report(code, request.param, REFERENCE=str(REFERENCE))


@pytest.mark.parametrize("case", CASES)
def test_r_equals_python(from_r, case):
    with warnings.catch_warnings(action="ignore"):
        expected = CASES[case][1]()
    assert list(from_r[case]) == expected.columns
    found = pl.DataFrame(from_r[case], schema=expected.schema)
    assert_frame_equal(found, expected, rel_tol=1e-12, abs_tol=1e-12)


def peer(case):
    return json.loads((REFERENCE / case / "expected.json").read_text())["peer_output"]


def test_snipe(from_r):
    assert from_r["snipe"] == pytest.approx(list(peer("snipe")["tte_by_beta"].values()), abs=1e-9)


@pytest.mark.parametrize("estimator", ["tau_ht", "tau_h"])
def test_aronow_samii(from_r, estimator):
    expected = list(peer("aronow_samii")["interference"][estimator].values())
    assert from_r["aronow_samii"][estimator] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("case", ["inferference_equal", "inferference_unequal"])
def test_inferference(from_r, case):
    expected = [row["estimate"] for row in peer(case)]
    assert from_r["inferference"][case] == pytest.approx(expected, abs=1e-7)
