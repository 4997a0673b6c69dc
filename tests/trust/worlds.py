"""Designs on small worlds, and projections computed by least squares over all assignments."""

from math import comb

import numpy as np

import polars_offpolicy as op
from tests.enumeration import all_assignments, coin_chances, terms_up_to

SETS = [[0, 1, 2, 3], [0, 1], [1, 2, 4], [3], [3, 4, 5], [0, 4, 5]]
WIDER_SETS = [[0, 1, 2, 3, 5], [0, 1, 3, 4], [1, 2, 4], [2, 3], [3, 4, 5], [0, 1, 2, 4, 5]]
Z = all_assignments(6)
UNEVEN = np.array([0.3, 0.5, 0.6, 0.4, 0.7, 0.45])
CLUSTER = np.array([0, 0, 1, 2, 2, 3])


def _clustered():
    first = np.unique(CLUSTER, return_index=True)[1]
    return coin_chances(Z[:, first], 0.4) * (Z[:, first[CLUSTER]] == Z).all(axis=1)


# The `design` argument, and the chance of each assignment.
DESIGNS = {
    "even": (0.4, coin_chances(Z, 0.4)),
    "uneven": ("p", coin_chances(Z, UNEVEN)),
    "clustered": (op.Clustered("cluster", 0.4), _clustered()),
    "blocked": (op.Blocked(), (Z.sum(axis=1) == 3) / comb(6, 3)),
    "saturation": (
        op.Saturation("all", {0.3: 0.5, 0.6: 0.5}, within="bernoulli"),
        (coin_chances(Z, 0.3) + coin_chances(Z, 0.6)) / 2,
    ),
}
COLUMNS = {"p": UNEVEN, "cluster": CLUSTER, "all": np.zeros(6)}


def one_draw(world, chance):
    table = world.table(chance, **COLUMNS)
    return table.filter(draw=table["draw"][table.height // 2])


def basis(unit, members, order):
    return np.stack(
        [Z[:, list(term)].prod(axis=1) for term in terms_up_to(unit, members, order)], axis=1
    )


def project(values, columns, chance):
    root = np.sqrt(chance)
    return columns @ np.linalg.lstsq(columns * root[:, None], values * root, rcond=1e-10)[0]


def norm(values, chance):
    return np.sqrt(chance @ values**2)
