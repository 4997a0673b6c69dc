import pytest

import polars_offpolicy as op
from tests.read.databases import database, postgresql, sqlite  # noqa: F401
from tests.read.forms import save


@pytest.fixture
def file(tmp_path):
    return lambda content, name="table.csv": save(tmp_path / name, content)


@pytest.fixture
def columns(file):
    """Read this content, and give its columns as lists."""

    def read(content, name="table.csv", **options):
        return op.read(file(content, name), **options).collect().to_dict(as_series=False)

    return read


@pytest.fixture
def edges(file):
    """Read this content as edges, and give its rows."""

    def read(content, *ends, name="edges.txt", **options):
        return op.read_edges(file(content, name), *ends, **options).collect().rows()

    return read
