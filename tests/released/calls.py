"""Small seeded calls of everything that was released, each of which returns a table."""

import io
import tempfile
import warnings
from contextlib import redirect_stderr
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

import polars_offpolicy as op
from polars_offpolicy._cli import main

N, GROUP_SIZE = 480, 4
SHARES = {0.25: 0.3, 0.5: 0.4, 0.75: 0.3}


def _data():
    random = np.random.RandomState(0)  # NumPy never changes this generator's streams
    unit = np.arange(N)
    group, groups = unit // GROUP_SIZE, N // GROUP_SIZE
    p = random.choice([0.3, 0.45, 0.6], N)
    share = random.choice(list(SHARES), groups, p=list(SHARES.values()))[group]

    def ranks(size):
        return random.rand(N // size, size).argsort(axis=1).ravel()

    treatments = {
        "bernoulli": random.rand(N) < 0.4,
        "uneven": random.rand(N) < p,
        "complete": ranks(N) < N // 2,
        "blocked": ranks(80) < 32,
        "pairs": ranks(2) < 1,
        "clustered": (random.rand(groups) < 0.5)[group],
        "saturation": ranks(GROUP_SIZE) < share * GROUP_SIZE,
        "two_stage": random.rand(N) < share,
    }
    # Neighbours share a half, so each half can be an experiment, and never share a group.
    source = random.choice(N, 360)
    step, half = GROUP_SIZE * random.randint(1, 6, 360), N // 2
    target = source // half * half + (source + step) % half
    edges = pl.DataFrame({"source": source, "target": target}).unique(maintain_order=True)
    x = random.randn(N)
    units = pl.DataFrame(
        {"unit": unit, "group": group, "block": unit // 80, "pair": unit // 2, "p": p, "x": x}
    ).with_columns(
        kind=pl.Series(random.choice(["a", "b", "c"], N)),
        size=pl.Series(random.uniform(0.5, 2, N)),
        half=pl.col("unit") // (N // 2),
    )
    tables = {}
    for name, z in treatments.items():
        y = 2 + z + 0.5 * x + 0.5 * random.randn(N)
        tables[name] = units.with_columns(z=z.astype(int), y=y, bought=y > 2.5)
    return tables, edges


TABLES, EDGES = _data()
DESIGNS = {
    "bernoulli": 0.4,
    "uneven": "p",
    "complete": op.Blocked(),
    "blocked": op.Blocked("block"),
    "pairs": op.Blocked("pair"),
    "clustered": op.Clustered("group", 0.5),
    "saturation": op.Saturation("group", SHARES),
    "two_stage": op.Saturation("group", SHARES, within="bernoulli"),
}
INFLUENCES = {
    "none": None,
    "groups": op.Influence.from_groups("group"),
    "edges": op.Influence.from_edges(EDGES),
    "directed": op.Influence.from_edges(EDGES, directed=True),
    "hops": op.Influence.from_edges(EDGES, directed=True, hops=2),
    "prepared": op.Influence.from_edges(EDGES).prepare(range(N)),
    "everyone": op.Influence.everyone(),
}
SUPPORT = op.Support(
    pl.concat(
        TABLES["bernoulli"].select("unit", term=pl.lit(term), member=pl.col("unit") ^ flip)
        for term, flip in [("own", 0), ("partner", 1), ("both", 0), ("both", 1)]
    )
)
EXPOSED, UNEXPOSED = op.Exposure(own=0, count=(1, None)), op.Exposure(own=0, count=0)
EFFECTS = ["mean", "treated", "control", "direct", "indirect", "total"]
OPTIONS = {
    "unadjusted": {"adjust": "none"},
    "hajek": {"adjust": "hajek"},
    "jackknife": {"variance": "jackknife"},
    "bound": {"variance": "bound"},
    "no variance": {"variance": None},
    "covariates": {"covariates": ["x", "kind"]},
    "by": {"by": "kind", "outcome": ["y", "bought"]},
    "experiment": {"experiment": "half"},
    "sample weight": {"sample_weight": "size", "level": 0.9},
    "effects": {"estimand": EFFECTS},
    "derivatives": {"estimand": [op.Derivative(1), op.Derivative(2)], "order": 2},
    "exposures": {
        "estimand": [
            op.Contrast(EXPOSED, UNEXPOSED),
            op.Exposure(share=(0, 0.5)),
            op.Exposure(rule=pl.col("count") >= pl.col("own"), label="rule"),
        ]
    },
    "together": {"by": "kind", "covariates": "x", "sample_weight": "size", "order": 2},
    "launch": {"target": 1, "baseline": 0},
    "labels": {"target": {"low": 0.3, "high": 0.6}, "baseline": None},
    "uneven target": {"target": {"rising": 0.3 + 0.05 * pl.col("block")}},
    "null outcomes": {"outcome": pl.when(pl.col("unit") % 17 > 0).then("y").alias("y")},
}


def _ask(function, design, influence, table=None, **arguments):
    shared = {"unit": "unit", "influence": INFLUENCES[influence], "order": 1}
    shared |= {"outcome": "y", "design": DESIGNS[design]}
    if function is not op.plan:
        shared["treatment"] = "z"
    if function is not op.order_test:
        shared |= {"target": [0.35, 0.6], "baseline": 0.5}
    return partial(function, TABLES[design] if table is None else table, **shared | arguments)


def _transports():
    ask = partial(_ask, op.transport)
    for design, influence, order in product(DESIGNS, INFLUENCES, ["own", 1, 2, "complete"]):
        is_broad = influence in ("groups", "edges") or design == "uneven"
        if is_broad or order == 1:
            yield f"{design}, {influence}, order {order}", ask(design, influence, order=order)
    for design, influence, name in product(DESIGNS, ["groups", "edges"], OPTIONS):
        yield f"{design}, {influence}, {name}", ask(design, influence, **OPTIONS[name])
    for order, adjust, variance in product(
        ["own", 3, "complete"], ["center", "none", "hajek"], ["hac", "jackknife", "bound"]
    ):
        options = {"order": order, "adjust": adjust, "variance": variance}
        yield str(options), ask("uneven", "edges", estimand=["mean", "direct"], **options)
    for design, table in TABLES.items():
        held = table.with_columns(z=pl.when(pl.col("block") > 0).then("z"))
        as_run = {"target": DESIGNS[design], "baseline": None, "estimand": ["mean", "direct"]}
        yield f"{design}, as run", ask(design, "groups", **as_run)
        yield f"{design}, support", ask(design, "none", order=SUPPORT)
        yield f"{design}, held", ask(design, "edges", held, unrandomized="hold")
    table = TABLES["bernoulli"]
    second = table.head(100).with_columns(pl.col("y") + pl.col("x"), visit=2)
    repeated = pl.concat([table.with_columns(visit=1), second])
    yield "several rows a unit", ask("bernoulli", "edges", repeated, by="visit")
    yield "lazy", lambda: ask("bernoulli", "edges", table.lazy(), by="kind")().collect()
    yield "defaults", lambda: table.offpolicy.transport("y", "z", design=0.4, target=0.6)


def _other_calls():
    for design, influence in product(DESIGNS, ["groups", "edges"]):
        ask = partial(_ask, design=design, influence=influence)
        name = f"{design}, {influence}"
        yield f"curve: {name}", ask(op.curve, order=2, target=[0.2, 0.5, 0.8])
        yield f"weights: {name}", partial(_first_rows, ask(op.weights, target=0.6))
        yield f"order_test: {name}", ask(op.order_test, null="own")
        yield f"order_test: {name}, order 2", ask(op.order_test, null=1, order=2, by="half")
        yield f"diagnose: {name}", ask(op.diagnose, order=["own", 1])
        yield f"sensitivity: {name}", ask(op.sensitivity, omitted=[0.1, 0.5])
    table = TABLES["bernoulli"]
    ask = partial(_ask, design="bernoulli", influence="edges")
    two_hops = op.Influence.from_edges(EDGES, hops=2)
    yield "curve: defaults", lambda: table.offpolicy.curve("y", "z", design=0.4)
    yield "weights: defaults", lambda: table.offpolicy.weights("z", design=0.4, target=0.6).head(24)
    yield "weights: stacked", partial(_first_rows, ask(op.weights, estimand=EFFECTS[:3]))
    yield "diagnose: defaults", lambda: table.offpolicy.diagnose("z", design=0.4, target=0.6)
    yield "sensitivity: wider", ask(op.sensitivity, omitted=0.2, wider=two_hops)
    yield "sensitivity: order", ask(op.sensitivity, omitted=0.2, wider=2, threshold=0.1)
    yield "plan: search", partial(ask(op.plan, draws=0), design=None)
    yield "plan: worst case", partial(ask(op.plan, draws=0, criterion="worst"), design=None)
    yield "plan: clusters", partial(ask(op.plan, draws=20, cluster="group"), design=[0.4, 0.5])
    for design in ["bernoulli", "uneven", "blocked", "clustered", "saturation"]:
        yield f"plan: {design}", _ask(op.plan, design, "edges", draws=20)
    for order in ["own", 1, 2, "complete"]:
        yield f"aggregations: order {order}", partial(_aggregations, order)


def _first_rows(call):
    return call().filter(pl.col("unit") < 12)


def _aggregations(order):
    options = {"design": "p", "target": 0.7, "order": order}
    if order == "own":
        options["own"] = pl.col("unit") % GROUP_SIZE == 0
    z = pl.col("z").offpolicy
    groups = TABLES["uneven"].head(40).group_by("group", maintain_order=True)
    return groups.agg(weight=z.weight(**options), variance=z.weight_variance(**options))


def _simulations():
    def drawn(**options):
        sim = op.simulate.experiment(**options, noise=0.5, heterogeneity=0.2, seed=3)
        draws = pl.concat([sim.units, sim.redraw(4).units, sim.replicate(2).drop("draw")])
        return draws.with_columns(truth=sim.truth(0.8, baseline=0.5), edges=sim.edges.height)

    for graph, outcome in [
        ("random", "linear"),
        ("scale_free", "nonlinear"),
        ("small_world", "contagion"),
        ("groups", op.simulate.Polynomial(1, [2, -1, 3], direct=0.5)),
    ]:
        yield graph, partial(drawn, n=20, graph=graph, outcome=outcome)
    columns = TABLES["uneven"].head(24).select("block", "pair", "p")
    villages = op.simulate.groups(24, GROUP_SIZE).with_columns(*columns)
    for name, design in DESIGNS.items():
        yield name, partial(drawn, graph=villages, design=design)
    for rounding in ["nearest", "down", "up", "random"]:
        design = op.Saturation("group", {0.3: 0.5, 0.625: 0.5}, rounding=rounding)
        yield rounding, lambda d=design: op.simulate.assign(villages.units, d, seed=5).to_frame()


def _spectrum():
    f = op.spectrum.transform(lambda z: z[0] + 3 * (z[1:].sum(axis=0) >= 2), design=0.4, n=4)
    return f.terms().with_columns(
        mean=f.mean(0.8),
        bias=op.spectrum.bias(f, 0.8, 1),
        bound=op.spectrum.bias_bound(f, 0.8, 1),
        kept=op.spectrum.distance(f.design, 0.8, 1).kept,
        increment=op.spectrum.clt_conditions(f).largest_increment,
    )


def _command(line):
    with tempfile.TemporaryDirectory() as folder, redirect_stderr(io.StringIO()) as said:
        units, edges, found = (Path(folder, name) for name in ["u.csv", "e.csv", "found.parquet"])
        TABLES["bernoulli"].write_csv(units)
        EDGES.write_csv(edges)
        command, *words = line.split()
        shared = ["--unit", "unit", "--edges", edges, "--design", 0.4, "--output", found]
        assert main([command, *map(str, [units, *shared]), *words]) == 0, said.getvalue()
        return pl.read_parquet(found).head(24)


_COMMANDS = [
    "transport --outcome y --treatment z --target 0.6",
    "curve --outcome y --treatment z --order 1 --baseline 0.4",
    "weights --treatment z --target 0.6",
    "order-test --outcome y --treatment z --null own --order 1",
    "diagnose --treatment z --target 0.6",
    "sensitivity --outcome y --treatment z --target 0.6 --order 1 --omitted 0.1",
    "plan --target 0.6 --draws 0",
]
CALLS = {
    **{f"transport: {name}": call for name, call in _transports()},
    **dict(_other_calls()),
    **{f"simulate: {name}": call for name, call in _simulations()},
    "spectrum": _spectrum,
    **{f"shell: {line}": partial(_command, line) for line in _COMMANDS},
}


def answer(name):
    """A call's column types and values, as JSON holds them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", op.OffPolicyWarning)
        table = CALLS[name]()
    types = [[column, str(dtype)] for column, dtype in table.schema.items()]
    return {"types": types, "values": table.to_dict(as_series=False)}
