"""A six-unit experiment, with every expectation taken as a plain sum over its 64 assignments."""

import itertools
import warnings

import numpy as np
import polars as pl

import polars_offpolicy as op

N = 6
Z = (np.arange(2**N)[:, None] >> np.arange(N)) & 1
DESIGN = np.array([0.3, 0.5, 0.65, 0.2, 0.45, 0.8])
TARGET = np.array([0.7, 0.1, 1.0, 0.4, 0.0, 0.55])
SETS = [(0, 1, 2, 3), (0, 1), (1, 2, 3), (3, 4), (3, 4), (5,)]
EDGES = pl.DataFrame(
    [(j, i) for i, members in enumerate(SETS) for j in members if j != i],
    schema=["source", "target"],
    orient="row",
)
ORDERS = ["own", 1, 2, "complete"]


def chance(policy, members=range(N)):
    """The probability of each assignment's treatments of some units."""
    return np.where(Z, policy, 1 - np.asarray(policy))[:, list(members)].prod(axis=1)


def mean(values, policy=DESIGN):
    return chance(policy) @ values


def variance(values, policy=DESIGN):
    return mean((values - mean(values, policy)) ** 2, policy)


def subsets(members, most=N):
    return [term for size in range(most + 1) for term in itertools.combinations(members, size)]


def support(unit, order):
    if order == "own":
        return subsets([unit])
    return subsets(SETS[unit], N if order == "complete" else order)


def character(term, design=DESIGN):
    return ((Z - design) / np.sqrt(design * (1 - design)))[:, list(term)].prod(axis=1)


def shift(term):
    return ((TARGET - DESIGN) / np.sqrt(DESIGN * (1 - DESIGN)))[list(term)].prod()


def random_function(terms, seed):
    rng = np.random.default_rng(seed)
    return sum(rng.normal() * character(term) for term in terms)


def outcomes(order="complete", seed=0):
    """Random outcomes of an order: a row for each assignment, a column for each unit."""
    return np.column_stack([random_function(support(i, order), [seed, i]) for i in range(N)])


def _call(function, y, **arguments):
    table = pl.DataFrame(
        {
            "draw": np.repeat(np.arange(2**N), N),
            "unit": np.tile(np.arange(N), 2**N),
            "z": Z.ravel(),
            "y": y.ravel(),
            "p": np.tile(DESIGN, 2**N),
            "q": np.tile(TARGET, 2**N),
        }
    )
    defaults = {
        "design": "p",
        "target": "q",
        "unit": "unit",
        "experiment": "draw",
        "influence": op.Influence.from_edges(EDGES, directed=True),
        "adjust": "none",
    }
    # Most of the 64 assignments are unlikely draws, and six units give no reliable interval.
    with warnings.catch_warnings(action="ignore", category=op.OffPolicyWarning):
        return function(table, outcome="y", treatment="z", **defaults | arguments)


def transport(y, column="estimate", **arguments):
    """A column of the paper's estimator, at each assignment."""
    return _call(op.transport, y, **{"variance": "bound"} | arguments)[column].to_numpy()


def weights(column="weight", y=None, **arguments):
    """A column of `op.weights`: a row for each assignment, a column for each unit."""
    y = np.ones(Z.shape) if y is None else y
    return _call(op.weights, y, **arguments)[column].to_numpy().reshape(Z.shape)
