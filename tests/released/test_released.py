"""A program written against the released commit 51219bc keeps working, with the same numbers."""

import json
import lzma
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.released import interface
from tests.released.calls import answer
from tests.released.record import INTERFACE, RESULTS

NAMES = json.loads(INTERFACE.read_text())
ANSWERS = json.loads(lzma.decompress(RESULTS.read_bytes()))

# Correcting an interval or a flag is no break, so these columns keep only their place and type.
CORRECTABLE = {
    *("df", "df_denominator", "p_value", "reliable"),
    *("conf_low", "conf_high", "band_low", "band_high"),
    *("supported_low", "supported_high", "omitted_to_flip", "mde", "coverage"),
}


def assert_accepts_the_same_calls(name, released, current):
    """New parameters must be optional, and must not move a parameter given by position."""
    now = {parameter: (kind, default) for parameter, kind, default in current}
    old = [parameter for parameter, _, _ in released]
    assert [parameter for parameter in now if parameter in old] == old, name
    for position, (parameter, kind, default) in enumerate(released):
        assert now[parameter][0] == kind, (name, parameter)
        assert default in (interface.REQUIRED, now[parameter][1]), (name, parameter)
        assert "POSITIONAL" not in kind or current[position][0] == parameter, (name, parameter)
    for parameter, kind, default in current:
        is_optional = default != interface.REQUIRED or kind.startswith("VAR")
        assert parameter in old or is_optional, (name, parameter)


def assert_names_are_kept(released, current):
    assert released.keys() - current.keys() == set()
    for name, held in released.items():
        if "parameters" in held:
            assert_accepts_the_same_calls(name, held["parameters"], current[name]["parameters"])
        assert set(held.get("bases", [])) <= set(current[name].get("bases", [])), name
        assert "value" not in held or held["value"] == current[name]["value"], name


def test_python_names():
    # The released methods passed everything on to `op.plot`, so they took just what it takes.
    passed_on = {"parameters": NAMES["python"]["op.plot"]["parameters"][1:]}
    methods = {f"{kind}.offpolicy.plot": passed_on for kind in ("DataFrame", "LazyFrame")}
    assert_names_are_kept(NAMES["python"] | methods, interface.python_names())


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_names():
    assert_names_are_kept(NAMES["r"], interface.r_names(Path(__file__).parents[2]))


def test_flags():
    released, current = NAMES["shell"], interface.flags()
    assert released.keys() - current.keys() == set()
    commands = {flag.split()[0] for flag in released}
    for flag, now in current.items():
        if was := released.get(flag):
            assert now["default"] == was["default"], flag
            assert now["values"] == was["values"], flag
            assert not now["choices"] or set(was["choices"] or ["any"]) <= set(now["choices"]), flag
        if now["required"] and flag.split()[0] in commands:
            assert was is not None, flag
            assert was["required"], flag


@pytest.mark.parametrize("name", ANSWERS)
def test_result(name):
    found, released = answer(name), ANSWERS[name]
    assert found["types"] == released["types"]
    for column, dtype in released["types"]:
        now, was = found["values"][column], released["values"][column]
        if column in CORRECTABLE:
            continue
        if dtype.startswith("Float"):
            assert [value is None for value in now] == [value is None for value in was], column
            now, was = np.array(now, dtype=float), np.array(was, dtype=float)
            assert np.allclose(now, was, rtol=1e-9, atol=1e-11, equal_nan=True), column
        else:
            assert now == was, column
