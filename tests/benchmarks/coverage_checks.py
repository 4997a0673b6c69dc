"""How often the checks of the inputs raise a false alarm, on data chosen to provoke one."""

from collections import Counter

import numpy as np
import polars as pl

import polars_offpolicy as op
from polars_offpolicy._engine.prepare import examine
from polars_offpolicy._question.question import ask

DRAWS_PER_TABLE = 50
COVARIATES = ["normal", "lognormal", "cauchy", "sparse", "category", "rare"]
EVERYTHING = {"covariates": COVARIATES, "sample_weight": "weight", "by": "segment"}
POLICY = EVERYTHING | {"target": "policy"}
SKEWED = op.Saturation("group", {0.1: 0.8, 0.9: 0.2}, "bernoulli")
ARMS = op.Arms({"control": 0.8, "a": 0.15, "b": 0.05})

# Units, segments, design, influence and further arguments.
CASES = {
    "plain": (2000, 1, 0.5, "hubs", {}),
    "half treated": (2000, 40, 0.5, "hubs", POLICY),
    "2% treated": (2000, 40, 0.02, "directed", POLICY),
    "2% treated, cliques": (1000, 1, 0.02, "cliques", {}),
    "uneven, 200 segments": (2000, 200, "p", "hubs", EVERYTHING),
    "10 experiments": (2000, 4, 0.2, "groups", EVERYTHING | {"experiment": "test"}),
    "40 units": (40, 3, 0.5, "hubs", EVERYTHING),
    "60 units, 10% treated": (60, 3, 0.1, "cliques", EVERYTHING),
    "clusters": (2000, 10, op.Clustered("cluster", 0.1), "directed", EVERYTHING),
    "25 clusters": (200, 3, op.Clustered("cluster", 0.5), "groups", EVERYTHING),
    "blocks": (1000, 20, op.Blocked("group"), "cliques", EVERYTHING),
    "complete": (300, 5, op.Blocked(), "directed", EVERYTHING),
    "blocked clusters": (1000, 5, op.Blocked(cluster="cluster"), "hubs", EVERYTHING),
    "saturation": (1000, 10, SKEWED, "hubs", EVERYTHING),
    "10 saturation groups": (100, 3, SKEWED, "groups", EVERYTHING),
    "three arms": (1000, 10, ARMS, "hubs", EVERYTHING | {"target": ARMS}),
    "two stages": (1000, 10, op.TwoStage("group", "arm"), "cliques", EVERYTHING),
}


def units(rng, n, segments):
    unit = np.arange(n)
    return pl.DataFrame(
        {
            "unit": unit,
            "group": unit // 10,
            "test": unit * 10 // n,
            "cluster": np.sort(rng.zipf(1.3, n) % (n // 8)),
            "segment": rng.integers(0, segments, n),
            "normal": rng.normal(size=n),
            "lognormal": rng.lognormal(0, 3, n),
            "cauchy": rng.standard_cauchy(n),
            "sparse": (rng.random(n) < 0.02) * rng.pareto(1, n),
            "category": (rng.zipf(2, n // 10) % 12).repeat(10).astype(str),
            "rare": rng.random(n) < 3 / n,
            "weight": rng.lognormal(0, 1.5, n),
            "policy": rng.beta(0.3, 0.3, n),
            "p": rng.choice([0.02, 0.3, 0.9], n),
            "noise": np.where(rng.random(n) < 0.05, np.nan, rng.lognormal(0, 1.5, n)),
        }
    )


def influence(rng, n, kind):
    if kind == "groups":
        return op.Influence.from_groups("group")
    fame, group = rng.pareto(1.2, n) + 1, np.arange(n) // 10
    ends = rng.choice(n, 3 * n, p=fame / fame.sum()), rng.integers(0, n, 3 * n)
    ends = np.nonzero(np.equal.outer(group, group)) if kind == "cliques" else ends
    edges = pl.DataFrame(dict(zip(("source", "target"), ends, strict=True)))
    return op.Influence.from_edges(edges, directed=kind == "directed").prepare(range(n))


def assigned(rng, table, design):
    """Under two stages each group's share is uneven, around that of its arm."""
    seed = int(rng.integers(2**31))
    if isinstance(design, op.TwoStage):
        arm = rng.integers(0, 2, table.height // 10).repeat(10)
        return op.assign(table.with_columns(arm=arm), design=0.3 + 0.4 * pl.col("arm"), seed=seed)
    return op.assign(table, design=design, seed=seed)


def false_alarms(draws):
    """The share of calls in which any check fails. Each case gets a quarter of the draws."""
    rng, calls, rates = np.random.default_rng(2), max(draws // 4, 1), {}
    for name, (n, segments, design, kind, options) in CASES.items():
        alarms, checks = 0, Counter()
        for draw in range(calls):
            if draw % DRAWS_PER_TABLE == 0:
                table, ties = units(rng, n, segments), influence(rng, n, kind)
            effect = 3 * (pl.col("treatment").cast(pl.String).is_in(["1", "a"]))
            drawn = assigned(rng, table, design).with_columns(y=pl.col("noise") + effect)
            asked = {"unit": "unit", "influence": ties, "order": 1, "target": 1} | options
            found = examine(drawn, ask(drawn, "y", "treatment", design=design, **asked)).findings
            failed = [f"{each.check} of {each.subject}" for each in found if not each.passed]
            alarms += bool(failed)
            checks.update(failed)
        rates[name] = alarms / calls
        print(f"{name}: {alarms} of {calls}", *checks, sep="; ", flush=True)
    return {"calls with a false alarm": (np.mean(list(rates.values())), "<=", 0.01)}


SECTIONS = [false_alarms]
