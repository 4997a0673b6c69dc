"""Record what a release does: `python -m tests.released.record CHECKOUT`.

CHECKOUT is a folder that holds the released commit. Run this after adding a call or making a
release, and never to make a failing test pass.
"""

import json
import lzma
import sys
from pathlib import Path

from tests.released import interface

INTERFACE = Path(__file__).with_name("interface.json")
RESULTS = Path(__file__).with_name("results.json.xz")


def main(checkout):
    sys.path.insert(0, str(checkout))
    from tests.released.calls import CALLS, answer, op

    assert Path(op.__file__).is_relative_to(checkout), f"{checkout} does not hold the package"
    names = {
        "python": interface.python_names(),
        "shell": interface.flags(),
        "r": interface.r_names(checkout),
    }
    INTERFACE.write_text(interface.as_lines(names))
    results = {}
    for name in CALLS:
        try:
            results[name] = answer(name)
        except op.OffPolicyError:  # a later release may answer it
            print(f"Refused, so not held: {name}")
    RESULTS.write_bytes(lzma.compress(json.dumps(results).encode()))
    print(f"Recorded {len(results)} of {len(CALLS)} calls.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
