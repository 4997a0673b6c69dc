"""Files that R itself wrote."""

import shutil
import subprocess
from datetime import UTC, date, datetime

import pytest

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("error")

SCRIPT = """
long <- readBin(as.raw(c(1, rep(0, 6), 64, rep(0, 7), 128)), "double", 2, endian = "little")
units <- data.frame(
  id = 1:2, z = factor(c("1", "0")), y = c(0.1, NA), n = c(NA, 3L), ok = c(TRUE, NA),
  city = c("Z\\u00fcrich", NA), arm = ordered(c(NA, "b"), c("b", "a")),
  day = as.Date(c("2025-03-01", NA)), at = as.POSIXct(c("2025-03-01 12:00", NA), "UTC")
)
units$long <- structure(long, class = "integer64")
units$coded <- structure(c(1, 2), labels = c(yes = 1), class = c("haven_labelled", "vctrs_vctr"))
saveRDS(units, "units.rds")
saveRDS(units, "plain", compress = FALSE, version = 2)
saveRDS(structure(units, class = c("tbl_df", "tbl", "data.frame")), "tibble.rds", compress = "xz")
ties <- matrix(c(0L, 1L, 0L, 0L, 0L, 1L, 0L, 0L, 0L), 3)
saveRDS(ties, "bare.rds")
dimnames(ties) <- list(c("a", "b", "c"), c("a", "b", "c"))
note <- "no table"
save(note, units, ties, file = "study.RData")
saveRDS(note, "note.rds")
"""
UNITS = {
    "id": [1, 2],
    "z": [1, 0],
    "y": [0.1, None],
    "n": [None, 3],
    "ok": [True, None],
    "city": ["Zürich", None],
    "arm": [None, "b"],
    "day": [date(2025, 3, 1), None],
    "at": [datetime(2025, 3, 1, 12, tzinfo=UTC), None],
    "long": [2**62 + 1, None],
    "coded": [1, 2],
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", "-"], input=SCRIPT, text=True, cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["units.rds", "plain", "tibble.rds"])
def test_a_data_frame(saved, name):
    assert op.read(saved / name).collect().to_dict(as_series=False) == UNITS


def test_choosing_among_the_objects_of_a_workspace(saved):
    with pytest.warns(op.OffPolicyWarning, match="'units', 'ties'"):
        assert op.read(saved / "study.RData").collect().to_dict(as_series=False) == UNITS
    edges = op.read_edges(saved / "study.RData", sheet="ties", matrix=True)
    assert edges.collect().rows() == [("a", "b"), ("b", "c")]


def test_a_matrix_without_names_is_numbered_as_in_r(saved):
    assert op.read_edges(saved / "bare.rds", matrix=True).collect().rows() == [(1, 2), (2, 3)]


def test_a_file_with_no_table(saved):
    with pytest.raises(op.OffPolicyError, match="holds no data frame"):
        op.read(saved / "note.rds")
