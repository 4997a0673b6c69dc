"""Coverage of lifts, ratio metrics, complier effects and the best policy's gain."""

from itertools import product

import numpy as np
import polars as pl

import polars_offpolicy as op
from polars_offpolicy import simulate
from tests.benchmarks.coverage import ROWS_PER_CALL, report, scored
from tests.decisions.hubs import Hubs

N = 2000


def ratios(draws):
    """Lift, revenue per order and the effect per complier, with strong and weak take-up."""
    unit = pl.col("unit")
    cases = {
        "no network": (simulate.groups(N, 1), 0.5),
        "no network, 20% treated": (simulate.groups(N, 1), 0.2),
        "random": (simulate.random_graph(N, seed=7), 0.5),
        "scale-free": (simulate.scale_free(N, seed=7), 0.5),
        "blocks of 20": (simulate.small_world(N, seed=7), op.Blocked(unit // 20)),
        "clusters of 10": (simulate.small_world(N, seed=7), op.Clustered(unit // 10, 0.5)),
    }
    cells = pl.concat(_cells(name, *case, draws) for name, case in cases.items())
    return report(cells)


def _cells(name, population, design, draws):
    sim = simulate.experiment(graph=population, design=design, noise=1, heterogeneity=0.3)
    rng = np.random.default_rng(7)
    appetite, price, eager = rng.gamma(4, 1, N), rng.gamma(10, 1, N), rng.random(N)

    def outcomes(z):
        """All are of order 1, and always-takers differ much from compliers."""
        orders = 3 + appetite + sim.outcomes(z)
        found = {"orders": orders, "revenue": price * orders - 4 * z}
        for strength in (0.7, 0.2, 0.12):
            took = (eager < 0.1) | ((eager < 0.1 + strength) & (z == 1))
            found |= {
                f"took {strength}": took * 1.0,
                f"y {strength}": appetite + 9 * (eager < 0.1) + (1 + eager) * took,
            }
        return found

    ends = [{key: y.mean() for key, y in outcomes(np.full(N, z)).items()} for z in (0, 1)]
    value = [end["revenue"] / end["orders"] for end in ends]
    change = {key: ends[1][key] - ends[0][key] for key in ends[0]}
    order_value = op.Ratio("revenue", "orders")
    asked = [
        ("revenue", {"relative": True}, change["revenue"] / ends[0]["revenue"]),
        (order_value, {}, value[1] - value[0]),
        (order_value, {"relative": True}, value[1] / value[0] - 1),
        *(
            (f"y {s}", {"per": f"took {s}"}, change[f"y {s}"] / change[f"took {s}"])
            for s in (0.7, 0.2, 0.12)
        ),
    ]
    given = {"design": design, "unit": "unit", "influence": sim.influence, "order": 1}
    given |= {"target": 1, "baseline": 0, "experiment": "draw"}
    results, per_call = [[] for _ in asked], ROWS_PER_CALL // N
    for start in range(0, draws, per_call):
        table = sim.replicate(min(per_call, draws - start), seed=start)
        drawn = outcomes(table["z"].to_numpy().reshape(-1, N))
        table = table.with_columns(**{key: y.ravel() for key, y in drawn.items()})
        for found, (outcome, options, _) in zip(results, asked, strict=True):
            found.append(op.transport(table, outcome, "z", **given, **options))
    return pl.concat(
        scored(pl.concat(found), lambda *_, truth=truth: truth, case=name)
        for found, (*_, truth) in zip(results, asked, strict=True)
    )


def best_policy(draws):
    """The winner's interval among 20 groups, and the true value of what it chooses."""
    figures, budget = {}, 0.2
    for effect, baseline in [*product([0.0], (0.0, 0.2)), (1.0, 0.0)]:
        hubs, rows = Hubs(10_000 if effect else 5000, seed=7, bands=20, effect=effect), []
        asked = {**hubs.arguments, "groups": "band", "budget": budget, "baseline": baseline}
        for draw in range(max(draws // (20 if effect else 5), 20)):
            best = op.best_policy(hubs.draw(draw), "y", "z", **asked)
            truth = hubs.gain(best.policy) - hubs.gain(pl.lit(baseline))
            rows.append(best.value.with_columns(truth=truth, top=best.groups["probability"][-1]))
        found, label = pl.concat(rows), f"effect {effect:g}, baseline {baseline:g}"
        covers = pl.col("truth").is_between(pl.col("conf_low"), pl.col("conf_high"))
        figures[f"{label}: coverage"] = found.select(covers.mean()).item(), ">=", 0.93
        naive = (pl.col("estimate") - pl.col("truth")).abs() < 1.96 * pl.col("std_error")
        print(f"{label}: an ordinary interval covers {found.select(naive.mean()).item():.3f}")
    gain = found["truth"].mean()
    return figures | {
        "the best-connected band is treated": (found["top"].mean(), ">=", 0.9),
        "true gain over a uniform rollout's": (gain / hubs.gain(pl.lit(budget)), ">=", 1),
        "over targeting by direct effect": (
            gain / hubs.gain(hubs.by_direct_effect(budget)),
            ">=",
            1,
        ),
    }


SECTIONS = [ratios, best_policy]
