"""Everything public describes each parameter, and has an example that runs."""

import doctest
import inspect
import re
from pathlib import Path

import polars as pl
import pytest

import polars_offpolicy as op
import polars_offpolicy.spark
from polars_offpolicy._docstrings import described_arguments

ROOT = Path(__file__).parents[1]
# Calls return these, so their constructors are no part of the interface.
RETURNED = {"Analysis", "BestPolicy", "CltConditions", "Distance", "Experiment", "Influence"}
RETURNED |= {"Population", "Spectrum"}


def public(*modules):
    """Functions and classes by their full names, without errors and warnings."""
    return {
        f"{module.__name__}.{name}": each
        for module in modules
        for name in module.__all__
        if callable(each := getattr(module, name))
        and not (inspect.isclass(each) and issubclass(each, Exception))
    }


ON_ONE_MACHINE = public(op, op.simulate, op.spectrum)
PUBLIC = ON_ONE_MACHINE | public(polars_offpolicy.spark)
METHODS = {
    f"{name}.{member}": getattr(each, member)
    for name, each in PUBLIC.items()
    if inspect.isclass(each)
    for member in vars(each)
    if not member.startswith("_")
    and (inspect.isfunction(getattr(each, member)) or inspect.ismethod(getattr(each, member)))
}
SUMMARY = {"summary": type(pl.DataFrame().offpolicy).summary.__wrapped__}
EXAMPLES = ON_ONE_MACHINE | METHODS | SUMMARY | {"options": op.options}


def run_examples(name, documented):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(documented), {}, name, None, 0)
    report = []
    failed, _ = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not failed, "".join(report)


def test_every_parameter_is_described():
    faults = {}
    for name, each in (PUBLIC | METHODS | SUMMARY).items():
        if name.rpartition(".")[2] not in RETURNED:
            parameters = set(inspect.signature(each).parameters) - {"self"}
            faults[name] = parameters ^ set(described_arguments(each))
    assert {name: wrong for name, wrong in faults.items() if wrong} == {}


def test_every_function_and_class_has_an_example():
    assert [name for name, each in PUBLIC.items() if ">>>" not in each.__doc__] == []


@pytest.mark.filterwarnings("ignore::polars_offpolicy.UnreliableWarning")
@pytest.mark.parametrize("name", [name for name in EXAMPLES if ">>>" in EXAMPLES[name].__doc__])
def test_the_example_runs(name):
    run_examples(name, EXAMPLES[name])


@pytest.mark.parametrize(
    "subject", [pl.DataFrame(), pl.LazyFrame(), pl.col("z")], ids=["eager", "lazy", "expression"]
)
def test_methods_show_the_parameters_of_their_functions(subject):
    for name in (name for name in dir(subject.offpolicy) if not name.startswith("_")):
        method, function = getattr(subject.offpolicy, name), SUMMARY.get(name) or getattr(op, name)
        expected = list(inspect.signature(function).parameters.values())[1:]
        assert list(inspect.signature(method).parameters.values()) == expected
        assert method.__doc__ == function.__doc__


@pytest.mark.parametrize("file", ["CHANGELOG.md", "CITATION.cff", "r_bridge/DESCRIPTION"])
def test_one_version_everywhere(file):
    stated = re.search(
        r"^(?:##|[Vv]ersion:) (\S+)$", (ROOT / file).read_text("utf-8"), re.MULTILINE
    )
    assert stated[1] == op.__version__
