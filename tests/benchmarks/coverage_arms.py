"""Coverage with several arms, two stages, and a fixed number of clusters."""

from itertools import product

import numpy as np
import polars as pl

import polars_offpolicy as op
from polars_offpolicy import simulate
from tests.benchmarks.coverage import (
    MODELS,
    ROWS_PER_CALL,
    mean_cells,
    report,
    scored,
    with_and_without_noise,
)

OWN, SPILLOVER = np.array([0, 1, -0.5, 0.3]), np.array([0, 0.5, 1, -1])


def blocked_clusters(draws):
    """A fixed number of clusters: overall, in blocks and in pairs."""
    unit, group = pl.col("unit"), pl.col("group")
    ring, villages = simulate.small_world(2000), simulate.groups(1000, 10)
    uneven = unit.sqrt().floor()
    cases = {
        "200 clusters, local ties": (ring, op.Blocked(cluster=unit // 10)),
        "blocks of 10 clusters, local ties": (ring, op.Blocked(unit // 100, cluster=unit // 10)),
        "blocks of 6 clusters, local ties": (ring, op.Blocked(unit // 120, cluster=unit // 20)),
        "45 uneven clusters, local ties": (ring, op.Blocked(cluster=uneven)),
        "100 groups": (villages, op.Blocked(cluster="group")),
        "20 groups": (simulate.groups(400, 20), op.Blocked(cluster="group")),
        "50 pairs of groups": (villages, op.Blocked(group // 2, cluster="group")),
    }
    parts = []
    for (name, (population, design)), order in product(cases.items(), (1, 2)):
        experiments = with_and_without_noise(population, MODELS[order], design=design)
        if "groups" in name:
            del experiments["exact"]  # without noise, equal groups leave the estimate no variance
        parts.append(mean_cells(experiments, draws, order, [1.0], baseline=0, design=name))
    return report(pl.concat(parts))


def arms(draws):
    """Four arms, with mixes that were never run and a contrast of own arms."""
    mixes = {"one arm": [0, 1, 0, 0], "two arms": [0, 0.5, 0.5, 0], "near": [0.3, 0.3, 0.2, 0.2]}
    targets = {name: op.Arms(dict(enumerate(mix))) for name, mix in mixes.items()}
    own_arms = op.Contrast(op.Exposure(arm=1), op.Exposure(arm=2))
    populations = {"random": simulate.random_graph(3000), "groups": simulate.groups(3000, 5)}
    designs = {"even": [0.25] * 4, "uneven": [0.6, 0.2, 0.15, 0.05]}
    parts = []
    for (name, population), (kind, p), order in product(
        populations.items(), designs.items(), (1, 2)
    ):
        design, n = op.Arms(dict(enumerate(p))), population.units.height
        rng, has_others = np.random.default_rng(0), (population.others > 0).mean()
        noise, found = rng.normal(size=n), []
        asked = {"design": design, "order": order, "unit": "unit", "experiment": "draw"}
        asked |= {"influence": population.influence.prepare(population.units["unit"])}
        for start in range(0, draws, ROWS_PER_CALL // n):
            z = rng.choice(4, (min(ROWS_PER_CALL // n, draws - start), n), p=p)
            shares = [population.treated_others(z == arm) for arm in range(4)]
            shares = np.array(shares) / np.maximum(population.others, 1)
            y = OWN[z] + np.tensordot(SPILLOVER, shares, 1) + (order - 1) * (z == 1) * shares[2]
            table = pl.concat([population.units] * len(z)).with_columns(
                draw=np.repeat(np.arange(len(z)), n),
                z=z.ravel(),
                exact=y.ravel(),
                noisy=(y + noise).ravel(),
            )
            for options in (
                {"target": targets, "baseline": op.Arms({0: 1}) if order == 1 else design},
                {"target": design, "estimand": own_arms},
            ):
                found.append(op.transport(table, ["exact", "noisy"], "z", **asked, **options))

        def truth(_, estimand, policy, p=p, order=order, has_others=has_others):
            def mean(own, rest):
                return OWN @ own + has_others * (SPILLOVER @ rest + (order - 1) * own[1] * rest[2])

            if estimand != "mean":
                return mean(np.eye(4)[1], p) - mean(np.eye(4)[2], p)
            baseline = np.eye(4)[0] if order == 1 else p
            return mean(mixes[policy], mixes[policy]) - mean(baseline, baseline)

        result = pl.concat(found).with_columns(target="policy")
        parts.append(scored(result, truth, graph=name, design=kind, order=order))
    return report(pl.concat(parts))


def two_stage(draws):
    """Groups of equal and unequal size, with lost rows, at shares that no arm had."""
    rng = np.random.default_rng(0)
    cases = {
        "400 groups of 10, 15% lost": (np.full(400, 10), [0.4, 0.8], 0.85),
        "40 groups of 20": (np.full(40, 20), [0.25, 0.75], 1),
        "200 uneven groups, 10% lost": (rng.integers(5, 40, 200), [0.4, 0.8], 0.9),
        "60 uneven groups": (rng.integers(5, 40, 60), [0.4, 0.8], 1),
        "150 groups, three arms, order 2": (np.full(150, 10), [0.1, 0.5, 0.9], 0.9),
        "120 groups, a pure control arm": (rng.integers(8, 16, 120), [0, 0.5], 0.9),
    }
    design, parts = op.TwoStage("group", "arm"), []
    for name, (sizes, shares, kept) in cases.items():
        order, group = len(shares) - 1, np.repeat(np.arange(len(sizes)), sizes)
        noise = rng.normal(size=len(group)) + rng.normal(0, 0.3, len(sizes))[group]
        tables = [_two_stage_draw(group, shares, order, rng) for _ in range(draws)]
        # An arm has no simple truth where shares are rounded, so it is the mean of the draws.
        in_last_arm = np.mean([each.filter(arm=order)["exact"].mean() for each in tables])
        truths = {"mean 1": 1.0 + order, "direct 0.6": 0.4 + 0.6 * order}
        truths |= {"indirect 0.6": 0.4 + 0.6 * order, "mean last arm": in_last_arm + noise.mean()}
        asked = {"design": design, "influence": op.Influence.from_groups("group"), "order": order}
        found, step = [], ROWS_PER_CALL // len(group)
        for start in range(0, draws, step):
            table = pl.concat(
                each.with_columns(draw=draw, y=each["exact"] + noise)
                for draw, each in enumerate(tables[start : start + step])
            )
            table = table.filter(rng.random(table.height) < kept)
            for options in (
                {"target": 1, "baseline": 0},
                {"target": 0.6, "estimand": ["direct", "indirect"]},
                {"target": {"last arm": design.policy(order)}},
            ):
                found.append(op.transport(table, "y", "z", experiment="draw", **asked, **options))
        result = pl.concat(found).with_columns(target="policy")
        parts.append(scored(result, lambda _, *key, t=truths: t[" ".join(key)], design=name))
    return report(pl.concat(parts))


def _two_stage_draw(group, shares, order, rng):
    sizes = np.bincount(group)
    arm = rng.permutation(np.arange(len(sizes)) % len(shares))
    count = np.rint(np.array(shares)[arm] * sizes)[group]
    rank = np.argsort(np.argsort(group + rng.random(len(group))))
    z = rank - (np.cumsum(sizes) - sizes)[group] < count
    others = (count - z) / (sizes[group] - 1)
    exact = z + others + (order - 1) * z * others
    return pl.DataFrame({"group": group, "arm": arm[group], "z": z, "exact": exact})


SECTIONS = [blocked_clusters, arms, two_stage]
