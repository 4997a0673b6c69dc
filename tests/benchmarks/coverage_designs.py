"""Coverage under blocks, clusters and saturations."""

from itertools import product

import polars as pl

import polars_offpolicy as op
from polars_offpolicy import simulate
from tests.benchmarks.coverage import (
    MODELS,
    mean_cells,
    report,
    targets_for,
    with_and_without_noise,
)


def designs(draws):
    """Each design, with sets that cross its groups and sets that are its groups."""
    unit = pl.col("unit")
    graph, ring = simulate.random_graph(2000), simulate.small_world(2000)
    villages = simulate.groups(2000, 10)
    shares = {0.2: 0.5, 0.8: 0.5}
    cases = {
        "complete": (graph, op.Blocked()),
        "complete, 20% treated": (graph, op.Blocked()),
        "4 blocks": (graph, op.Blocked(unit // 500)),
        "blocks of 20": (graph, op.Blocked(unit // 20)),
        "blocks of 20, local ties": (ring, op.Blocked(unit // 20)),
        "pairs": (simulate.groups(2000, 5), op.Blocked(unit % 1000)),
        "blocks of 4 groups": (villages, op.Blocked(unit // 40)),
        "clusters of 5": (graph, op.Clustered(unit // 5, 0.5)),
        "clusters of 10, local ties": (ring, op.Clustered(unit // 10, 0.5)),
        "clusters are groups": (villages, op.Clustered("group", 0.5)),
        "saturation": (villages, op.Saturation("group", shares)),
        "saturation, coins": (villages, op.Saturation("group", shares, within="bernoulli")),
        "saturation, local ties": (ring, op.Saturation(unit // 10, shares)),
    }
    parts = []
    for (name, (population, design)), order in product(cases.items(), (1, 2)):
        share = 0.2 if "20%" in name else None
        experiments = with_and_without_noise(population, MODELS[order], design=design, share=share)
        try:
            parts.append(
                mean_cells(experiments, draws, order, targets_for(order, 0.6), design=name)
            )
        except op.NotIdentifiedError:
            print(f"{name} at order {order}: not identified")
    cells = pl.concat(parts)
    widest = cells.filter(order="1")["se_ratio"].max()
    return {**report(cells), "largest reported over true s.e. at order 1": (widest, "<=", 1.3)}


SECTIONS = [designs]
