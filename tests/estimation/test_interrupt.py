"""Ctrl-C stops a long pass, also on the thread that a lazy call runs on."""

import subprocess
import sys

import pytest

# The signal is sent from inside the pass, so the test waits on no clock.
PROGRAM = """
import os, signal, time
import polars as pl
import polars_offpolicy as op
from polars_offpolicy import _kernels
from polars_offpolicy._variance import overlap

chunks = []

def slow_chunk(*_):
    chunks.append(1)
    if len(chunks) == 5:
        os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.02)

overlap._remove_repeats = slow_chunk
_kernels._QUIET_SECONDS = _kernels._INLINE_STEPS = 0
_kernels._STEPS_PER_CHUNK = 1
sim = op.simulate.experiment(1000)
try:
    units = sim.units.lazy() if {lazy} else sim.units
    op.transport(
        units, "y", "z", unit="unit", influence=sim.influence, design=0.5, target=0.6
    ).lazy().collect()
except KeyboardInterrupt:
    stopped_at = -1
    while stopped_at < len(chunks):
        stopped_at = len(chunks)
        time.sleep(0.5)
    print(stopped_at)
"""


@pytest.mark.parametrize("lazy", [False, True])
def test_a_pass_of_a_thousand_chunks_stops_early(lazy):
    # A shell's background job would otherwise hand down an ignored SIGINT.
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    program = prelude + PROGRAM.format(lazy=lazy)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert 5 <= int(done.stdout) < 500
