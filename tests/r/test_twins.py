"""Every public estimation function has an R twin, with the same arguments and defaults."""

import inspect

import pytest

import polars_offpolicy as op

RENAMED = {
    "weights": "transport_weights",
    "curve": "policy_curve",
    "check": "check_assumptions",
    "assign": "assign_treatment",
    "vcov": "transport_vcov",
}
PYTHON_ONLY = {
    "Analysis": "R has a list, with print(), plot() and save_report()",
    "BestPolicy": "R has a list, with print() and plot()",
    "plot": "R has plot() and autoplot() methods",
    "read": "R has its own readers",
    "read_edges": "R has its own readers",
    "weight": "a Polars expression",
    "weight_variance": "a Polars expression",
}


def python_functions():
    found = {}
    for name in op.__all__:
        value = getattr(op, name)
        is_condition = inspect.isclass(value) and issubclass(value, Exception)
        if callable(value) and not is_condition and name not in PYTHON_ONLY:
            found[RENAMED.get(name, name)] = value
    influence = found.pop("Influence")
    for name, method in inspect.getmembers(influence, callable):
        if not name.startswith("_"):
            found[f"influence_{name}"] = method
    return found


@pytest.fixture(scope="module")
def r_functions(hosts):
    return hosts.report("""
    default_of <- function(value) if (rlang::is_missing(value)) "required" else eval(value)
    report(sapply(getNamespaceExports("offpolicy"), simplify = FALSE, function(name) {
      defaults <- formals(getExportedValue("offpolicy", name))
      lapply(defaults[names(defaults) != "..."], default_of)
    }))
    """)


def as_in_r(default):
    if default is inspect.Parameter.empty:
        return "required"
    return list(default) if isinstance(default, tuple) else default


@pytest.mark.parametrize(("name", "function"), python_functions().items())
def test_twin(r_functions, name, function):
    assert name in r_functions, "add its twin to r_bridge/R/, then run `make r-docs`"
    expected = [
        ("influence" if argument == "self" else argument, as_in_r(parameter.default))
        for argument, parameter in inspect.signature(function).parameters.items()
    ]
    assert list(dict(r_functions[name]).items()) == expected


def test_nothing_in_base_r_is_masked(hosts):
    assert hosts.report('report(intersect(conflicts(), ls("package:offpolicy")))') == []
