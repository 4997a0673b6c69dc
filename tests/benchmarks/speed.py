"""Speed and memory beside baselines: `python -m tests.benchmarks.speed [WORD ...] [--units N]`.

A case and its baseline take turns, in processes of their own, so that both meet the same
background load. Time is the best of all calls, and memory the processes' peak. With words, only
the comparisons that mention one of them run. With `--against COMMIT`, each case's baseline is the
same case under that commit.
"""

import argparse
import compileall
import importlib.util
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from tests.benchmarks.data import GITHUB
from tests.benchmarks.speed_cases import write_heavy_tailed, write_tables

ROOT = Path(__file__).parents[2]
SLOWDOWN = 1.1  # the most that a case should take, as a ratio to an old commit
NEW_OPTIONS = "heavy tails, "  # cases that the first release cannot run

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
    ("contrast, 10,000 units", "statspai, 10,000 units", 1),
    ("heavy tails, linear", "heavy tails", 1.3),
    ("heavy tails, regression", "heavy tails", 2),
    ("heavy tails, regression", "heavy tails, regression, a tenth", 15),
    ("groups of 10,000", "plain", 3),
    ("everyone", "plain", 3),
    ("analyze, mean degree 30", "point estimate, mean degree 30", 6),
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


def time_program(code, checkout):
    def cpu_time():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    started, cpu_started = time.perf_counter(), cpu_time()
    subprocess.run([sys.executable, "-c", code], check=True, cwd=checkout)
    return {"seconds": time.perf_counter() - started, "cpu": cpu_time() - cpu_started}


def best_of(runs):
    return {name: (max if name == "gigabytes" else min)(r[name] for r in runs) for name in runs[0]}


def measure(folder, case, checkout, quick):
    if case in PROGRAMS:
        # As an installer would; the baseline's packages have their bytecode too.
        compileall.compile_dir(checkout / "polars_offpolicy", quiet=1)
        return best_of([time_program(PROGRAMS[case], checkout) for _ in range(3 if quick else 8)])
    threads = {"POLARS_MAX_THREADS": "1"} if "one core" in case else {}
    seconds = "0.4" if quick else "2"
    command = [
        sys.executable,
        "-m",
        "tests.benchmarks.speed_cases",
        folder,
        case,
        checkout,
        seconds,
    ]
    return json.loads(subprocess.check_output(command, env=os.environ | threads).splitlines()[-1])


def compare(folder, contenders, arguments):
    """The best figures of each contender, which is a case and the checkout that runs it."""
    if any("ten times" in case for case, _ in contenders):
        write_tables(folder / "large", 10 * arguments.units)
    if any("heavy tails" in case for case, _ in contenders) and not (folder / "heavy").exists():
        write_heavy_tailed(folder / "heavy", arguments.units)
        write_heavy_tailed(folder / "tenth", arguments.units // 10)
    turns = [
        [measure(folder, case, checkout, arguments.quick) for case, checkout in contenders]
        for _ in range(arguments.rounds)
    ]
    return [best_of(runs) for runs in zip(*turns, strict=True)]


def cells(figures):
    memory = f"{figures['gigabytes']:.2f}" if "gigabytes" in figures else ""
    return f"{figures['seconds']:.3g} | {memory}"


def is_chosen(case, arguments):
    return not arguments.words or any(word in case for word in arguments.words)


def beside_baselines(folder, arguments):
    print("| case | seconds | GB | baseline | seconds | GB | ratio |\n" + "| --- " * 7 + "|")
    missed = []
    for case, baseline, most in COMPARISONS:
        if not is_chosen(case, arguments):
            continue
        if lacking(baseline):
            print(f"| {case} | | | {baseline}: {lacking(baseline)} | | | |")
            continue
        mine, theirs = compare(folder, [(case, ROOT), (baseline, ROOT)], arguments)
        ratio = mine["seconds"] / theirs["seconds"]
        print(f"| {case} | {cells(mine)} | {baseline} | {cells(theirs)} | {ratio:.3g} |")
        if ratio > most:
            missed.append(f"\nMissed: {case} should take at most {most:.2g} times {baseline}.")
    print(*missed, sep="")


def checked_out(commit, folder):
    """A folder with the files of a commit. One that exists already keeps its compiled code."""
    if Path(commit, "polars_offpolicy").is_dir():
        return Path(commit).resolve()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def beside_commit(folder, arguments):
    old = checked_out(arguments.against, folder / "old")
    print(
        "| case | seconds | GB | old seconds | old GB | ratio | CPU ratio |\n" + "| --- " * 7 + "|"
    )
    # A baseline is ours too when a case extends its name, as "order 2, 21 targets" does "order 2".
    ours = [name for case, base, _ in COMPARISONS for name in (case, base) if name in case]
    for case in dict.fromkeys(ours):
        if not is_chosen(case, arguments) or lacking(case) or case.startswith(NEW_OPTIONS):
            continue
        now, then = compare(folder, [(case, ROOT), (case, old)], arguments)
        wall, cpu = (now[name] / then[name] for name in ("seconds", "cpu"))
        slower = ", slower" if wall > SLOWDOWN else ""
        print(f"| {case} | {cells(now)} | {cells(then)} | {wall:.2f}{slower} | {cpu:.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--against", metavar="COMMIT", help="a commit, or a folder that holds one")
    parser.add_argument("--quick", action="store_true", help="fewer units, rounds and calls")
    parser.add_argument("--units", type=int)
    parser.add_argument("--rounds", type=int)
    arguments = parser.parse_args()
    arguments.units = arguments.units or (200_000 if arguments.quick else 1_000_000)
    arguments.rounds = arguments.rounds or (2 if arguments.quick else 3)
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_tables(folder, arguments.units)
        write_tables(folder / "small", 10_000)
        (beside_commit if arguments.against else beside_baselines)(folder, arguments)


if __name__ == "__main__":
    main()
