"""Time, shuffle volume and recovery on two executors: python -m tests.benchmarks.spark_scale."""

import argparse
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import polars as pl
import pyspark

import polars_offpolicy as op
from polars_offpolicy import spark as ops
from polars_offpolicy.spark import _buckets
from tests.spark.session import local_session

EDGES_PER_UNIT = 5
QUESTION = {"unit": "id", "order": 1, "design": 0.5, "target": 0.8, "baseline": 0.5}
COMPARED = ["estimate", "std_error", "conf_low", "conf_high", "df"]
SETTINGS = {"spark.driver.memory": "1g", "spark.executor.memory": "4g"}


def write_experiment(folder, n, per_unit=EDGES_PER_UNIT):
    """A random graph with a spillover, as Parquet files."""
    rng = np.random.default_rng(0)
    source, target = rng.integers(0, n, (2, per_unit * n))
    z = rng.integers(0, 2, n)
    exposed = np.bincount(target, z[source], n) + np.bincount(source, z[target], n)
    y = 10 + z + 0.1 * exposed + rng.normal(size=n)
    paths = [str(folder / f"{name}_{n}_{per_unit}.parquet") for name in ("units", "edges")]
    pl.DataFrame({"id": np.arange(n), "z": z, "y": y}).write_parquet(paths[0])
    pl.DataFrame({"source": source, "target": target}).write_parquet(paths[1])
    return paths


def answer(module, read, paths, methods):
    influence = op.Influence.from_edges(read(paths[1]))
    found = module.transport(read(paths[0]), "y", "z", influence=influence, **methods, **QUESTION)
    return found[COMPARED].to_numpy()


def shuffled_bytes(spark):
    """Written so far, as Spark counts them: after compression."""
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    executors = context.statusStore().executorList(False)
    return sum(executors.apply(index).totalShuffleWrite() for index in range(executors.size()))


def own_executors(spark):
    """The executor processes that are children of the driver that this benchmark started."""
    driver = spark.sparkContext._gateway.proc.pid
    command = ["pgrep", "-P", str(driver), "-f", "CoarseGrainedExecutorBackend"]
    return [int(pid) for pid in subprocess.run(command, capture_output=True).stdout.split()]


def measure(spark, paths, methods, lose_after=None):
    """Print one run, and return its seconds."""
    expected, lost = answer(op, pl.read_parquet, paths, methods), []

    def lose_an_executor():
        pid = own_executors(spark)[0]
        os.kill(pid, signal.SIGKILL)
        lost.append(pid)

    timer = threading.Timer(lose_after or 0, lose_an_executor)
    before, started = shuffled_bytes(spark), time.perf_counter()
    if lose_after:
        timer.start()
    try:
        found = answer(ops, spark.read.parquet, paths, methods)
    except Exception as error:
        raise SystemExit(str(error)) from None  # the text is in the JVM, which is about to end
    finally:
        timer.cancel()
    seconds = time.perf_counter() - started
    n, edges = (pl.scan_parquet(path).select(pl.len()).collect().item() for path in paths)
    per_edge, gap = (shuffled_bytes(spark) - before) / edges, np.abs(found / expected - 1).max()
    note = f"  executor lost after {lose_after:.0f} s" if lost else ""
    print(f"{n:10,}{edges:12,}{seconds:9.1f}{per_edge:13.0f}{gap:12.1e}{note}", flush=True)
    if not gap < 1e-9:
        raise SystemExit("Spark's answer differs from the single-machine one.")
    if lose_after and not lost:
        raise SystemExit("The run ended before an executor was lost.")
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1_000_000, help="with five edges each")
    parser.add_argument("--variance", choices=["hac", "jackknife", "linear"], default="hac")
    parser.add_argument("--adjust", choices=["center", "regression"], default="center")
    parser.add_argument("--degrees", type=int, nargs="+", help="compare these mean degrees instead")
    parser.add_argument("--bucket", type=int, default=_buckets.MEMBERS_PER_BUCKET, help="members")
    parser.add_argument("--partitions", default="16", help="spark.sql.shuffle.partitions")
    parser.add_argument("--master", default="local-cluster[2,1,4096]")
    given = parser.parse_args()
    methods = {"variance": given.variance, "adjust": given.adjust}
    _buckets.MEMBERS_PER_BUCKET = given.bucket
    settings = SETTINGS | {"spark.sql.shuffle.partitions": given.partitions}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        logs = stack.enter_context(ExitStack())  # emptied once the executors have gone
        spark = stack.enter_context(local_session(given.master, folder, settings))
        home = os.environ.get("SPARK_HOME", Path(pyspark.__file__).parent)
        work = Path(home, "work", spark.sparkContext.applicationId)
        logs.callback(shutil.rmtree, work, ignore_errors=True)
        answer(ops, spark.read.parquet, write_experiment(folder, 5000), methods)  # warm up
        print(f"{'units':>10}{'edges':>12}{'seconds':>9}{'bytes/edge':>13}{'difference':>12}")
        if given.degrees:
            for degree in given.degrees:
                measure(spark, write_experiment(folder, given.units, degree // 2), methods)
            return
        for n in (given.units // 10, given.units * 3 // 10, given.units):
            paths = write_experiment(folder, n)
            seconds = measure(spark, paths, methods)
        measure(spark, paths, methods, lose_after=seconds / 2)


if __name__ == "__main__":
    main()
