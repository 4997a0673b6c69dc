"""The bridge leaves the process that it runs in healthy."""

import json
import signal
import subprocess
import sys

import pytest

from tests.r.hosts import HOSTS

SMALL = """
users <- data.frame(y = sin(1:40), z = 0:1)
small <- function(target = 0.5) transport(users, y, z, 0.5, target, variance = NULL)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_ten_thousand_calls_leave_memory_flat(hosts):
    found = hosts.report(
        SMALL
        + """
        megabytes <- function() {
          gc()
          resident <- grep("VmRSS", readLines("/proc/self/status"), value = TRUE)
          as.numeric(gsub("[^0-9]", "", resident)) / 1024
        }
        outcomes <- c(answered = 0, refused = 0)
        memory <- sapply(1:10, function(round) {
          for (target in rep(c(0.5, 2), 500)) {
            kind <- tryCatch({ small(target); "answered" }, offpolicy_error = function(e) "refused")
            outcomes[kind] <<- outcomes[kind] + 1
          }
          megabytes()
        })
        report(list(outcomes = outcomes, memory = memory))
        """
    )
    assert found["outcomes"] == [5000, 5000]
    assert found["memory"][-1] - found["memory"][1] < 10, found["memory"]


# Each stage would run for minutes if Ctrl-C did not end it.
_INTERRUPTED = """
set.seed(1)
large <- data.frame(y = rnorm(2e5), z = rbinom(2e5, 1, 0.5))
stages <- list(
  in_a_call = function() transport(large, y, z, 0.5, 1:20000 / 20001, variance = NULL),
  in_r = function() for (i in 1:2e9) sqrt(i),
  asleep = function() Sys.sleep(300),
  in_a_call_again = function() stages$in_a_call()
)
if (embedded) stages$asleep <- NULL
before <- small()
report(lapply(stages, function(stage) {
  ended <- tryCatch({
    system(paste("(sleep 1; kill -INT", Sys.getpid(), ")"), wait = FALSE)
    stage()
    "finished"
  }, interrupt = function(condition) "interrupted")
  c(ended, all.equal(small(), before))
}))
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize("host", HOSTS)
def test_ctrl_c_works_during_and_after_a_call(hosts, host):
    embedded = f"embedded <- {str(host == 'embedded').upper()}"
    stages = hosts.report(embedded + SMALL + _INTERRUPTED, host)
    assert len(stages) >= 3
    assert stages == {stage: ["interrupted", "TRUE"] for stage in stages}


def test_a_session_is_left_as_it_was(hosts):
    """In the C locale, beside a file that shadows a module, with reticulate pointed elsewhere."""
    shadow = hosts.folder / "polars.py"
    shadow.write_text("raise SystemExit('not this one')")
    code = """
    Sys.setenv(R_PAPERSIZE = "mine")
    set.seed(1)
    state <- function() list(Sys.getenv(), .Random.seed, Sys.getlocale(), getwd())
    before <- state()
    users$city <- c("Zürich", "東京")
    cities <- transport(users, y, z, design = 0.5, target = 0.5, by = city)$city
    said <- tryCatch(transport(users, y, city, 0.5, 0.5), offpolicy_error = conditionMessage)
    report(list(
      unchanged = identical(state(), before), cities = identical(cities, users$city[1:2]),
      said = grepl("Z\\u00fcrich", said)
    ))
    """
    try:
        found = hosts.report(SMALL + code, LC_ALL="C", RETICULATE_PYTHON="/no/such/python")
    finally:
        shadow.unlink()
    assert found == {"unchanged": True, "cities": True, "said": True}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not fork")
def test_a_fork_is_refused_instead_of_hanging(hosts):
    code = """
    small()
    report(parallel::mclapply(1:2, mc.cores = 2, function(i) {
      tryCatch(small(), offpolicy_error = conditionMessage)
    }))
    """
    assert ["makeCluster" in said for said in hosts.report(SMALL + code)] == [True, True]


def test_a_missing_python_names_the_installer(hosts):
    code = """
    said <- tryCatch(small(), offpolicy_error = conditionMessage)
    report(list(said = said, available = offpolicy_available()))
    """
    found = hosts.report(SMALL + code, OFFPOLICY_PYTHON="/no/such/python")
    assert "install_offpolicy()" in found["said"]
    assert "r_bridge/install.R" in found["said"]
    assert found["available"] is False


# reticulate frees a Python object without taking the interpreter's lock. So one is collected in
# a function that rpy2 evaluates if it is started, and more at many points of later calls.
_COLLECTED = """
Sys.setenv(RETICULATE_PYTHON = offpolicy:::chosen_python())
paths <- c(system.file("shim", package = "offpolicy"), Sys.getenv("PYTHONPATH"))
Sys.setenv(PYTHONPATH = paste(paths[nzchar(paths)], collapse = .Platform$path.sep))
litter <- function() reticulate::py_eval("object()", convert = FALSE)
held <- replicate(100, litter(), simplify = FALSE)
trace("l10n_info", quote({ held <<- held[-1]; gc() }), print = FALSE)
said <- capture.output(invisible(Blocked()), type = "message")
untrace("l10n_info")
first <- small()
same <- vapply(c(3001, 1009, 701), function(step) {
  replicate(20, litter())
  gctorture2(step)
  on.exit(gctorture2(0))
  identical(small(), first)
}, TRUE)
report(list(said = said, same = same))
"""


def test_collecting_python_objects_never_ends_the_session(hosts):
    found = hosts.report(SMALL + _COLLECTED)
    assert "starting Python" in found["said"]
    assert found["same"] == [True] * 3


_SEVERAL_FRAMES = """
readout <- function(frame, outcome, treatment, design, target, by = NULL) {
  kinds <- c(effects = "estimates", checks = "checks", words = "text")
  new_results(estimate("readout", environment(), parts = names(kinds)), kinds)
}
environment(readout) <- asNamespace("offpolicy")
users <- data.frame(y = sin(1:80), z = 0:1, day = as.Date("2024-01-01") + (1:80 > 40))
found <- readout(users, y, z, 0.5, 0.5, by = day)
expected <- transport(users, y, z, 0.5, 0.5, by = day)
cat(all.equal(coef(found$effects), coef(expected)), class(found$effects$day), found$checks$check)
cat("", found$words)
"""


def test_a_call_can_return_several_frames(hosts):
    code = """
import sys, types
import polars as pl, polars_offpolicy as op, polars_offpolicy.r
from rpy2 import robjects

def readout(frame, **arguments):
    effects = op.transport(frame, **arguments)
    checks = pl.DataFrame({"check": ["balance"]})
    return types.SimpleNamespace(effects=effects, checks=checks, words=lambda: "fine")

op.readout = readout
polars_offpolicy.r.attach()
robjects.r(sys.argv[1])
"""
    done = hosts.run([sys.executable, "-c", code, _SEVERAL_FRAMES])
    assert done.stdout == "TRUE Date balance fine"


def test_embedded_r_asks_for_attach_instead_of_starting_a_second_bridge(hosts):
    code = """
from rpy2 import robjects
print(robjects.r("tryCatch(offpolicy::Blocked(), offpolicy_error = conditionMessage)")[0])
"""
    done = hosts.run([sys.executable, "-c", code], R_LIBS=hosts.libraries())
    assert "polars_offpolicy.r.attach()" in done.stdout


def test_python_works_without_rpy2():
    code = """
import sys
sys.modules["rpy2"] = None
import polars as pl, polars_offpolicy as op, polars_offpolicy.r
print(op.weights(pl.DataFrame({"z": [1]}), "z", design=0.5, target=1)["weight"].item())
try:
    polars_offpolicy.r.attach()
except op.OffPolicyError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.startswith("2.0\n")
    assert 'pip install ".[r]"' in done.stdout


def test_the_installer_runs_python_on_its_own_library(hosts):
    check = f"import ssl, sys; sys.exit(sys.version != {sys.version!r})"
    python = json.dumps(sys.executable)
    code = f'report(offpolicy:::run_python({python}, c("-c", {json.dumps(check)})))'
    assert hosts.report(code) is True
