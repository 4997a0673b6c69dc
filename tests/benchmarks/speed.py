"""Speed and memory beside baselines: `python -m tests.benchmarks.speed [WORD ...] [--units N]`.

A case and its baseline take turns, in processes of their own, so that both meet the same
background load. Time is the best of all calls, and memory the processes' peak. With words, only
the comparisons that mention one of them run.
"""

import argparse
import compileall
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.data import GITHUB
from tests.benchmarks.speed_cases import write_tables

# A case, its baseline, and the most that their ratio should be.
COMPARISONS = [
    ("point estimate", "Polars neighbour counts", 1),
    ("point estimate, prepared", "SciPy matrix-vector product", 2),
    ("plain", "SciPy route", 1 / 5),
    ("21 targets", "plain", 1.3),
    ("order 2, 21 targets", "order 2", 1.3),
    ("order 3", "plain", 1.5),
    ("complete", "plain", 1.5),
    ("ten outcomes", "plain", 2),
    ("pair pass", "pair pass, one core", 1 / 1.7),
    ("from Parquet, ten times the size", "from Parquet", 15),
    ("contrast, 10,000 units", "statspai, 10,000 units", 1 / 100),
    ("groups of 10,000", "plain", 3),
    ("everyone", "plain", 3),
    ("1,000 experiments", "plain", 3),
    ("1,000 segments", "plain", 3),
    ("GitHub", "GitHub, SciPy route", 1 / 5),
    ("refusing a bound with a hub", "plain", 5),
    ("refusing three hops", "plain", 5),
    ("new process, 1,000 units", "new process, Polars and NumPy", 4),
]
PROGRAMS = {
    "new process, Polars and NumPy": "import numpy, polars",
    "new process, 1,000 units": """
import numpy as np, polars as pl, polars_offpolicy as op
rng = np.random.default_rng(0)
edges = pl.DataFrame(rng.integers(0, 1000, (2000, 2)), ["source", "target"])
units = pl.DataFrame({"unit": range(1000), "z": rng.integers(0, 2, 1000), "y": rng.random(1000)})
units.offpolicy.transport("y", "z", unit="unit", influence=op.Influence.from_edges(edges),
                          order=1, design=0.5, target=0.8)
""",
}


def lacking(baseline):
    if "statspai" in baseline and importlib.util.find_spec("statspai") is None:
        return 'needs pip install ".[bench]"'
    return "needs ../shared/data" if "GitHub" in baseline and not GITHUB.exists() else None


def time_program(code):
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], check=True)
    return time.perf_counter() - started


def measure(folder, case):
    if case in PROGRAMS:
        # As an installer would; the baseline's packages have their bytecode too.
        compileall.compile_dir(Path(__file__).parents[2] / "polars_offpolicy", quiet=1)
        return {"seconds": min(time_program(PROGRAMS[case]) for _ in range(8))}
    threads = {"POLARS_MAX_THREADS": "1"} if "one core" in case else {}
    command = [sys.executable, "-m", "tests.benchmarks.speed_cases", folder, case]
    return json.loads(subprocess.check_output(command, env=os.environ | threads).splitlines()[-1])


def compare(folder, cases, rounds):
    turns = [[measure(folder, case) for case in cases] for _ in range(rounds)]
    best = {"seconds": min, "gigabytes": max}
    return [
        {name: best[name](run[name] for run in runs) for name in runs[0]}
        for runs in zip(*turns, strict=True)
    ]


def cells(case, figures):
    memory = f"{figures['gigabytes']:.2f}" if "gigabytes" in figures else ""
    return f"{case} | {figures['seconds']:.3g} | {memory}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--units", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print("| case | seconds | GB | baseline | seconds | GB | ratio | aim |\n" + "| --- " * 8 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder, arguments.units)
        write_tables(folder / "small", 10_000)
        for case, baseline, most in COMPARISONS:
            if arguments.words and not any(word in case for word in arguments.words):
                continue
            if lacking(baseline):
                print(f"| {case} | | | {baseline}: {lacking(baseline)} | | | | |")
                continue
            if "ten times" in case:
                write_tables(folder / "large", 10 * arguments.units)
            mine, theirs = compare(folder, (case, baseline), arguments.rounds)
            ratio = mine["seconds"] / theirs["seconds"]
            aim = f"{most:.2g}{'' if ratio <= most else ', missed'}"
            print(
                f"| {cells(case, mine)} | {cells(baseline, theirs)} | {ratio:.3g} | {aim} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
