from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption(
        "--refresh-docs", action="store_true", help="rewrite the output that the manual shows"
    )


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which sits beside the checkout and is never committed."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return SHARED_DATA


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """A worker takes whole files, and all of Spark's or R's tests, which are slow to set up."""
    for item in items if config.pluginmanager.hasplugin("xdist") else []:
        folder = item.path.parent.name
        group = folder if folder in ("spark", "r") else f"{folder}.{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))
