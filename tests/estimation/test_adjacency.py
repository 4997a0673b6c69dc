"""Matching ids and building adjacency lists, against dictionaries and SciPy."""

import numpy as np
import polars as pl
import pytest
from scipy import sparse

from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._table.lookup import Lookup


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    ("n", "n_edges"), [(1, 0), (2, 9), (257, 40), (3000, 600_000), (200_000, 5000)]
)
def test_sets_are_the_rows_of_the_adjacency_matrix(n, n_edges, directed):
    rng = np.random.default_rng(n)
    source, target = (rng.random((2, n_edges)) ** 3 * (n + 1) - 1).round().astype(np.int32)
    source, target = np.minimum(source, n - 1), np.minimum(target, n - 1)
    known = (source >= 0) & (target >= 0)
    matrix = sparse.csr_array((np.ones(known.sum()), (target[known], source[known])), (n, n))
    matrix = matrix + sparse.eye_array(n) + (0 if directed else matrix.T)
    matrix.sort_indices()
    sets = Sets.of_edges(source, target, n, directed)
    np.testing.assert_array_equal(sets.offsets, matrix.indptr)
    np.testing.assert_array_equal(sets.members, matrix.indices)


@pytest.mark.parametrize("experiments", [1, 3])
@pytest.mark.parametrize(
    ("low", "high"), [(-500, 500), (2**63 - 1000, 2**63 - 1), (-(2**63), 2**63 - 1)]
)
def test_an_id_names_its_first_place(low, high, experiments):
    rng = np.random.default_rng(0)
    pool = np.append(rng.integers(low, high, 900), [low, high])
    ids, wanted = rng.choice(pool, 800), np.append(rng.choice(pool, 3000), [-(2**63), 2**63 - 1])
    mine, theirs = (rng.integers(0, experiments, len(each)) for each in (ids, wanted))
    first = {key: place for place, key in reversed(list(enumerate(zip(ids, mine, strict=True))))}
    lookup = Lookup(pl.Series(ids), mine if experiments > 1 else None)
    found = lookup.units(pl.Series(wanted), theirs if experiments > 1 else None)
    assert lookup.n_distinct == len(first)
    assert found.tolist() == [first.get(key, -1) for key in zip(wanted, theirs, strict=True)]
