"""order="auto", the tests of `check`, and how often `analyze` is wrong without saying so."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy import sparse, stats

import polars_offpolicy as op
from polars_offpolicy import simulate
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._question.question import Policy, ask
from polars_offpolicy._report.effects import NOTHING_ASSUMED, Estimator
from polars_offpolicy._report.verdicts import FEW_UNITS
from polars_offpolicy._result.cautions import causes_of
from polars_offpolicy._result.summary import estimate_columns
from polars_offpolicy._trust.assumptions import checks_of
from tests.benchmarks.coverage import COVERS
from tests.benchmarks.data import GITHUB

TWITCH = GITHUB.parents[1] / "twitch_en"
OWN_EFFECT = 0.2
# Spillover, from the number of treated friends and the number of friends.
SHAPES = {
    "linear": lambda count, friends: count / np.maximum(friends, 1),
    "any friend": lambda count, friends: 1.0 * (count > 0),
    "root": lambda count, friends: np.sqrt(count / np.maximum(friends, 1)),
    "saturating": lambda count, friends: 1 - 0.5**count,
    "square": lambda count, friends: (count / np.maximum(friends, 1)) ** 2,
    "majority": lambda count, friends: 1.0 * (2 * count > friends),
}
CHANGES = ((0.8, 0.5), (1.0, 0.0))


class World:
    """A graph with fixed noise of s.d. 1, on which each shape has an effect of 1."""

    def __init__(self, edges, n):
        ends = edges.to_numpy().T
        ties = sparse.coo_array((np.ones(edges.height), ends), shape=(n, n)).tocsr()
        self.ties, self.n = 1.0 * (ties + ties.T > 0), n
        self.friends = self.ties.sum(axis=1).astype(int)
        self.rng = np.random.default_rng(1)
        self.noise = self.rng.normal(size=n)
        influence = op.Influence.from_edges(edges, *edges.columns).prepare(pl.Series(range(n)))
        self.setting = {"design": 0.5, "unit": "unit", "influence": influence}

    def draw(self):
        z = self.rng.random(self.n) < 0.5
        count, base = self.ties @ z, self.noise + OWN_EFFECT * z
        outcomes = {name: base + shape(count, self.friends) for name, shape in SHAPES.items()}
        return pl.DataFrame({"unit": range(self.n), "z": z, **outcomes})

    def truth(self, name, target, baseline):
        total = 0.0
        for friends, units in zip(*np.unique(self.friends, return_counts=True), strict=True):
            count = np.arange(friends + 1)
            law = stats.binom.pmf(count, friends, target) - stats.binom.pmf(
                count, friends, baseline
            )
            total += units * law @ SHAPES[name](count, friends)
        return total / self.n + OWN_EFFECT * (target - baseline)


def _twitch():
    if not TWITCH.exists():
        print("skipped in part: the Twitch graph is not in ../shared/data")
        return None
    return World(pl.read_csv(TWITCH / "edges.csv"), 7126)


def auto(draws):
    """Coverage of order="auto" beside order 1, on graphs that its budget was not chosen on."""
    worlds = {
        f"scale-free, degree {degree}": World(simulate.scale_free(3000, degree).edges, 3000)
        for degree in (4, 6, 10)
    }
    worlds |= {"Twitch": world} if (world := _twitch()) else {}
    cells = pl.concat(_orders(name, world, draws) for name, world in worlds.items())
    print(cells)
    aimed = cells.filter(pl.col("outcome").is_in(["any friend", "root", "saturating"]), target=0.8)
    return {
        "lowest coverage from 0.5 to 0.8": (aimed["auto"].min(), ">=", 0.91),
        "highest s.d. over that of order 1": (aimed["sd_ratio"].max(), "<=", 1.4),
    }


@np.errstate(all="ignore")
def _orders(graph, world, draws):
    question = ask(world.draw(), list(SHAPES), "z", target=0.5, **world.setting)
    prepared = prepare(world.draw(), question)
    weights = [
        prepared.weigher(order).weights("mean", [Policy("", target)], Policy("", baseline))[0]
        for target, baseline in CHANGES
        for order in (1, "auto")
    ]
    evaluator, found = Evaluator(prepared, replace(question, order="auto")), []
    for _ in range(draws):
        units = world.draw()
        outcomes = [units[name].to_numpy() for name in SHAPES]
        run = evaluator.run(weights, treated=units["z"].to_numpy(), outcomes=outcomes)
        flagged = np.any(list(causes_of(run, True).values()), axis=0)
        found.append(estimate_columns(question, run, False) | {"reliable": ~flagged})
    rows = []
    for index, (target, baseline) in enumerate(CHANGES):
        for place, name in enumerate(SHAPES):
            estimate, low, high, reliable = (
                np.array([each[column][0, place, 2 * index : 2 * index + 2] for each in found])
                for column in ("estimate", "conf_low", "conf_high", "reliable")
            )
            truth, spread = world.truth(name, target, baseline), estimate.std(axis=0)
            covered = ((low <= truth) & (truth <= high)).mean(axis=0)
            rows.append(
                (graph, target, name, *covered, spread[1] / spread[0], reliable[:, 1].mean())
            )
    columns = ["graph", "target", "outcome", "order 1", "auto", "sd_ratio", "reliable"]
    return pl.DataFrame(rows, columns, orient="row")


def checks(draws):
    """How often the order and wider-spillover tests fail, pass and cannot tell, on Twitch."""
    if (world := _twitch()) is None:
        return {}
    views = np.log1p(pl.read_csv(TWITCH / "units.csv").sort("id")["views"].to_numpy())
    walks = 1.0 * (world.ties @ world.ties > 0)
    second = 1.0 * (walks > world.ties + sparse.eye_array(world.n))
    results = []
    for _ in range(draws):
        units = world.draw()
        further = second @ units["z"].to_numpy() / np.maximum(second.sum(axis=1), 1)
        units = units.with_columns(
            (pl.col("linear") - world.noise + views / views.std()).alias("linear, on log views"),
            (pl.col("any friend") - world.noise).alias("any friend, no noise"),
            (pl.col("linear") + further).alias("linear, two steps"),
        )
        results.append(op.check(units, units.columns[2:], "z", **world.setting))
    passed = pl.col("passed")
    rates = (
        pl.concat(results)
        .filter(pl.col("check").is_in(["order", "wider spillover"]))
        .group_by("check", "subject", maintain_order=True)
        .agg(
            failed=passed.eq_missing(False).mean(),
            passed=passed.eq_missing(True).mean(),
            undecided=passed.is_null().mean(),
        )
    )
    print(rates)
    order, wider = rates.filter(check="order"), rates.filter(check="wider spillover")
    linear = order.filter(pl.col("subject").is_in(["linear", "linear, on log views"]))
    within = wider.filter(pl.col("subject") != "linear, two steps")
    return {
        "power of the order test": (order.filter(subject="any friend")["failed"][0], ">=", 0.7),
        "its size": (linear["failed"].mean(), "<=", 0.06),
        "size of the wider test": (within["failed"].mean(), "<=", 0.06),
    }


def silent_misses(draws):
    """How often the interval of `analyze` misses the truth, and does so with no caution shown."""
    worlds = {"random, degree 3": World(simulate.random_graph(3000, 3).edges, 3000)}
    worlds |= {"Twitch": world} if (world := _twitch()) else {}
    cells = pl.concat(_readouts(name, world, draws // 5) for name, world in worlds.items())
    print(cells)
    return {"share of silent misses": (cells["silent_miss"].mean(), "<=", 0.05)}


@np.errstate(all="ignore")
def _readouts(graph, world, draws):
    """The rollouts and the checks of `analyze`, without the cost of its curve."""
    parts, units = [], world.draw()
    question = ask(
        units, list(SHAPES), "z", target=0.5, order="auto", adjust="regression", **world.setting
    )
    changes = [(0.6, 0.5), (0.7, 0.5), *CHANGES]
    truths = [pl.Series([world.truth(name, *each) for name in SHAPES]) for each in changes]
    for _ in range(draws):
        prepared = prepare(world.draw(), question)
        failed = [each for each in checks_of(prepared) if each.passed is False]
        is_bent = pl.col("outcome").is_in(
            [each.subject for each in failed if each.check == "order"]
        )
        is_cautioned = (
            ~pl.col("reliable")
            | (pl.col("extrapolated_share") >= FEW_UNITS)
            | (is_bent & (pl.col("assumes") != NOTHING_ASSUMED))
            | pl.col("outcome").is_in([each.subject for each in failed if each.check != "order"])
        )
        for (target, baseline), truth in zip(changes, truths, strict=True):
            asked = replace(question, targets=(Policy("", target),), baseline=Policy("", baseline))
            rows = Estimator(prepared, asked, chooses=True).rollouts()
            parts.append(rows.with_columns(truth=truth, cautioned=is_cautioned))
    return (
        pl.concat(parts)
        .group_by("target", "outcome", maintain_order=True)
        .agg(
            pl.col("cautioned", "extrapolated_share").mean(),
            miss=(~COVERS).mean(),
            silent_miss=(~COVERS & ~pl.col("cautioned")).mean(),
        )
        .select(pl.lit(graph).alias("graph"), pl.all())
    )


SECTIONS = [auto, checks, silent_misses]
