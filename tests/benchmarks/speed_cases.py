"""What the speed benchmark times. It runs this file once for each measurement.

A case does its set-up and returns the function to time. Baselines never import the package.
"""

import json
import runpy
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from tests.benchmarks.data import GITHUB

ROW = pl.int_range(pl.len())


def write_tables(folder, n):
    """Scattered 64-bit ids, and five random undirected edges for each."""
    rng = np.random.default_rng(0)
    ids = rng.integers(-(2**63), 2**63 - 1, n)
    folder.mkdir(exist_ok=True)
    units = {"unit": ids, "z": rng.integers(0, 2, n), "y": rng.normal(size=n)}
    pl.DataFrame(units).write_parquet(folder / "units.parquet")
    ends = {end: ids[rng.integers(0, n, 5 * n)] for end in ("source", "target")}
    pl.DataFrame(ends).write_parquet(folder / "edges.parquet")


def write_heavy_tailed(folder, n):
    """Mean degree 100, with lognormal degree weights and outcomes that rise with degree."""
    rng = np.random.default_rng(0)
    ids, weight = rng.integers(-(2**63), 2**63 - 1, n), rng.lognormal(0, 1.2, n)
    folder.mkdir()
    units = {"unit": ids, "z": rng.integers(0, 2, n), "y": np.log(weight) + rng.normal(size=n)}
    pl.DataFrame(units).write_parquet(folder / "units.parquet")
    ends = {
        end: rng.permutation(ids.repeat(rng.multinomial(50 * n, weight / weight.sum())))
        for end in ("source", "target")
    }
    pl.DataFrame(ends).write_parquet(folder / "edges.parquet", compression="uncompressed")


def tables(folder):
    return [pl.read_parquet(folder / f"{name}.parquet").rechunk() for name in ("units", "edges")]


def github():
    edges = pl.read_csv(GITHUB, new_columns=["source", "target"])
    rng, n = np.random.default_rng(0), edges["target"].max() + 1
    return pl.DataFrame(
        {"unit": range(n), "z": rng.integers(0, 2, n), "y": rng.normal(size=n)}
    ), edges


def ours(units, edges, outcome="y", **options):
    import polars_offpolicy as op

    asked = {"unit": "unit", "influence": op.Influence.from_edges(edges), "design": 0.5}
    asked |= {"target": 0.8, "order": 1, **options}
    return lambda: op.transport(units, outcome, "z", **asked)


def polars_counts(folder):
    units, edges = (each.lazy() for each in tables(folder))
    ties = pl.concat([edges, edges.select(source="target", target="source")]).unique()
    query = (
        ties.join(units, left_on="source", right_on="unit")
        .group_by("target")
        .agg(pl.col("z").sum(), pl.len())
    )
    return query.collect


def adjacency(units, edges):
    from scipy import sparse

    places = units.select("unit").with_row_index()
    source, target = (
        edges.join(places, left_on=end, right_on="unit", maintain_order="left")["index"].to_numpy()
        for end in edges.columns
    )
    own = np.arange(units.height, dtype=source.dtype)
    rows, columns = np.concatenate([source, target, own]), np.concatenate([target, source, own])
    matrix = sparse.csr_array(
        (np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32)))
    )
    matrix.data[:] = 1
    return matrix


def scipy_matvec(folder):
    units, edges = tables(folder)
    matrix, z = adjacency(units, edges), units["z"].to_numpy() * 1.0
    return lambda: matrix @ z


def scipy_route(units, edges):
    def route():
        matrix = adjacency(units, edges)
        summands = units["y"].to_numpy() * (1 + matrix @ (1.2 * units["z"].to_numpy() - 0.6))
        summands -= summands.mean()
        overlap = matrix @ matrix.T
        overlap.data[:] = 1
        return summands @ (overlap @ summands)

    return route


def prepared(folder):
    import polars_offpolicy as op

    units, edges = tables(folder)
    return ours(
        units, edges, influence=op.Influence.from_edges(edges).prepare(units["unit"]), variance=None
    )


def pair_pass(folder):
    import polars_offpolicy as op
    from polars_offpolicy._variance.overlap import overlap_sums

    units, edges = tables(folder)
    sets = op.Influence.from_edges(edges).prepare(units["unit"])._prepared.sets
    values = units.select("y", one=1.0).to_numpy(order="c")
    return lambda: overlap_sums(sets, values)


def ten_outcomes(folder):
    units, edges = tables(folder)
    outcomes = {f"y{index}": pl.col("y").shuffle(index) for index in range(10)}
    return ours(units.with_columns(**outcomes), edges, list(outcomes))


def scanned(folder):
    query = ours(*(pl.scan_parquet(folder / f"{name}.parquet") for name in ("units", "edges")))
    return lambda: query().collect()


def groups(folder, everyone=False):
    import polars_offpolicy as op

    units, edges = tables(folder)
    influence = op.Influence.everyone() if everyone else op.Influence.from_groups("group")
    return ours(units.with_columns(group=ROW.shuffle(0) // 10_000), edges, influence=influence)


def experiments(folder):
    units, edges = tables(folder)
    rng, size = np.random.default_rng(1), units.height // 1000
    test = rng.integers(0, 1000, edges.height)
    ends = {
        end: units["unit"].gather(test * size + rng.integers(0, size, len(test)))
        for end in edges.columns
    }
    return ours(
        units.with_columns(test=ROW // size),
        pl.DataFrame({"test": test, **ends}),
        experiment="test",
    )


def segments(folder):
    units, edges = tables(folder)
    return ours(units.with_columns(segment=ROW % 1000), edges, by="segment")


def readout(folder):
    import polars_offpolicy as op

    units, edges = denser(folder)
    influence = op.Influence.from_edges(edges)
    return lambda: str(op.analyze(units, "y", "z", design=0.5, unit="unit", influence=influence))


def denser(folder):
    """The same units, with a mean degree of 30."""
    units, rng = tables(folder)[0], np.random.default_rng(2)
    ends = rng.integers(0, units.height, (2, 15 * units.height))
    return units, pl.DataFrame({"source": units["unit"][ends[0]], "target": units["unit"][ends[1]]})


def contrast(folder):
    import polars_offpolicy as op

    exposures = op.Exposure(own=0, count=(1, None)), op.Exposure(own=0, count=0)
    return ours(*tables(folder), target=0.5, order="complete", estimand=op.Contrast(*exposures))


def statspai_contrast(folder):
    import statspai

    units, edges = tables(folder)
    matrix = adjacency(units, edges)
    matrix.setdiag(0)
    y, z = units["y"].to_numpy(), units["z"].to_numpy()
    # Its default variance refuses more than 6,000 units.
    asked = {"mapping": "as4", "p_treat": 0.5, "variance": "hac", "contrasts": [("c01", "c00")]}
    return lambda: statspai.network_exposure(y, z, matrix, **asked)


def refusal(folder, hops):
    """The time until an explosive request is refused."""
    import polars_offpolicy as op

    units, edges = tables(folder)
    star = units.select(source=pl.col("unit").first(), target="unit")
    influence = op.Influence.from_edges(pl.concat([edges, star]), directed=hops == 1, hops=hops)
    call = ours(units, edges, influence=influence, variance="bound")

    def refused():
        try:
            call()
        except op.WorkLimitError:
            return
        raise AssertionError("not refused")

    return refused


CURVE = [step / 20 for step in range(21)]
REGRESSION = {"adjust": "regression", "variance": "linear"}
CASES = {
    "Polars neighbour counts": polars_counts,
    "point estimate": lambda folder: ours(*tables(folder), variance=None),
    "SciPy matrix-vector product": scipy_matvec,
    "point estimate, prepared": prepared,
    "SciPy route": lambda folder: scipy_route(*tables(folder)),
    "plain": lambda folder: ours(*tables(folder)),
    "21 targets": lambda folder: ours(*tables(folder), target=CURVE),
    "order 2": lambda folder: ours(*tables(folder), order=2),
    "order 2, 21 targets": lambda folder: ours(*tables(folder), order=2, target=CURVE),
    "order 3": lambda folder: ours(*tables(folder), order=3),
    "complete": lambda folder: ours(*tables(folder), order="complete"),
    "ten outcomes": ten_outcomes,
    "pair pass": pair_pass,
    "pair pass, one core": pair_pass,
    "from Parquet": scanned,
    "from Parquet, ten times the size": lambda folder: scanned(folder / "large"),
    "contrast, 10,000 units": lambda folder: contrast(folder / "small"),
    "statspai, 10,000 units": lambda folder: statspai_contrast(folder / "small"),
    "heavy tails": lambda folder: ours(*tables(folder / "heavy"), variance=None),
    "heavy tails, linear": lambda folder: ours(*tables(folder / "heavy"), variance="linear"),
    "heavy tails, regression": lambda folder: ours(*tables(folder / "heavy"), **REGRESSION),
    "heavy tails, regression, a tenth": lambda folder: ours(
        *tables(folder / "tenth"), **REGRESSION
    ),
    "groups of 10,000": groups,
    "everyone": lambda folder: groups(folder, everyone=True),
    "analyze, mean degree 30": readout,
    "point estimate, mean degree 30": lambda folder: ours(*denser(folder), variance=None),
    "1,000 experiments": experiments,
    "1,000 segments": segments,
    "GitHub": lambda _: ours(*github()),
    "GitHub, SciPy route": lambda _: scipy_route(*github()),
    "refusing a bound with a hub": lambda folder: refusal(folder, hops=1),
    "refusing three hops": lambda folder: refusal(folder, hops=3),
}


def peak_bytes():
    """From /proc, since `getrusage` carries over the peak of the parent process."""
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status["VmHWM"].split()[0])


def main(folder, case, checkout, seconds):
    warnings.simplefilter("ignore")
    sys.path.insert(0, checkout)
    cases = CASES
    if "pair pass" in case:  # It calls private functions, so each commit brings its own version.
        cases = runpy.run_path(f"{checkout}/tests/benchmarks/speed_cases.py")["CASES"]
    call, times, cpu_times = cases[case](Path(folder)), [], []
    while len(times) < 2 or (sum(times[1:]) < float(seconds) and len(times) < 100):
        started, cpu_started = time.perf_counter(), time.process_time()
        call()
        times.append(time.perf_counter() - started)
        cpu_times.append(time.process_time() - cpu_started)
    figures = {"seconds": min(times), "cpu": min(cpu_times), "gigabytes": peak_bytes() / 1e9}
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
