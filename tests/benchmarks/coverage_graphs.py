"""Coverage of the change in the mean, by graph, order and target."""

from itertools import product

import polars as pl

from polars_offpolicy import simulate
from tests.benchmarks.coverage import (
    IS_RELIABLE,
    MODELS,
    mean_cells,
    report,
    targets_for,
    with_and_without_noise,
)
from tests.benchmarks.data import GITHUB


def grid(draws):
    """Graphs by orders by targets."""
    populations = {
        "random": simulate.random_graph(1000),
        "random, degree 10": simulate.random_graph(1000, 10),
        "scale-free": simulate.scale_free(1000),
        "small-world": simulate.small_world(1000),
        "60 groups of 10": simulate.groups(600, 10),
        "100 groups of 10": simulate.groups(1000, 10),
        "400 groups of 5": simulate.groups(2000, 5),
    }
    return _grid(populations, draws)


def hubs(draws):
    """The same on the GitHub graph, whose largest hub reaches a quarter of all units."""
    if not GITHUB.exists():
        print("skipped: the graph is not in ../shared/data")
        return {}
    return _grid({"GitHub": simulate.from_edges(pl.read_csv(GITHUB), "src", "dst")}, draws // 4)


def _grid(populations, draws):
    parts = []
    for (name, population), (order, model) in product(populations.items(), MODELS.items()):
        experiments = with_and_without_noise(population, model)
        asked = {"order": order, "targets": targets_for(order, 0.6, 0.8), "graph": name}
        # `df` comes from the design, so two draws show a large cell that nobody would use.
        is_large = population.units.height > 20_000
        if is_large and mean_cells(experiments, 2, **asked)["df"].max() < 10:
            print(f"{name} at order {order}: no target is reliable")
            continue
        parts.append(mean_cells(experiments, draws, **asked))
    cells = pl.concat(parts)
    first_order = cells.filter(pl.col("order") == "1", pl.col("n") >= 1000)
    share = first_order.select(IS_RELIABLE.mean()).item()
    return {**report(cells), "share of large order-1 cells that are reliable": (share, ">=", 1)}


SECTIONS = [grid, hubs]
