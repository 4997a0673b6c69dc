"""R embedded in Python: install the bundled R package for this session and attach it."""

from __future__ import annotations

import functools
import os
import subprocess
from pathlib import Path

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy.r._host import connect, import_rinterface, start_embedded_r

_HERE = Path(__file__).resolve().parent


@functools.cache
def _session_library() -> str:
    """A temporary R library that holds the R package of this very version."""
    evaluate = import_rinterface().evalr
    library = Path(evaluate("tempfile('offpolicy')")[0])
    library.mkdir()
    bundled = _HERE / "_package"
    sources = bundled if bundled.is_dir() else _HERE.parents[1] / "r_bridge"
    command = [str(Path(evaluate("R.home('bin')")[0]) / "R"), "CMD", "INSTALL"]
    command += ["--no-byte-compile", "--no-test-load", f"--library={library}", str(sources)]
    environment = {**os.environ, "R_LIBS": os.pathsep.join(evaluate(".libPaths()"))}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise OffPolicyError(
            "R could not install offpolicy, which needs the R packages generics, rlang, "
            f"tidyselect and vctrs. R said:\n{done.stderr.strip()}"
        )
    return str(library)


def attach() -> None:
    """Make the functions of the R package `offpolicy` available to R code run by rpy2.

    This starts R if need be, and then acts as `library(offpolicy)` does: `rpy2.robjects.r(...)`
    and a notebook's `%%R` cells can call `transport()` and the rest. The calls run in this Python
    process. Nothing is installed outside R's temporary folder, and calling it again is harmless.
    """
    rinterface = import_rinterface()
    start_embedded_r()
    loaded = rinterface.evalr("isNamespaceLoaded('offpolicy')")[0]
    location = {} if loaded else {"lib.loc": _session_library()}
    rinterface.baseenv["library"]("offpolicy", **location)
    connect(rinterface.evalr("offpolicy:::session").rid)
