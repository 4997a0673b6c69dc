"""Running R code in a process of its own, started by R or by Python."""

import json
import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
PACKAGE = PROJECT / "r_bridge"
HOSTS = ["Rscript", "embedded"]

_EMBED = """
import sys
import polars_offpolicy.r
polars_offpolicy.r.attach()
from rpy2 import robjects
robjects.r["source"](sys.argv[1])
"""
_REPORT = """
report <- function(value) {
  json <- jsonlite::toJSON(value, digits = I(17), na = "null", null = "null", auto_unbox = TRUE)
  writeLines(json, "report.json", useBytes = TRUE)
}
"""


class Hosts:
    def __init__(self, folder):
        self.folder = folder
        self.library = folder / "library"

    def install(self):
        """Run the user's installer, on the Python environment that is running."""
        installer = ["Rscript", str(PACKAGE / "install.R"), "--no-pip", "--venv", sys.prefix]
        self.run([*installer, "--library", str(self.library)])

    def libraries(self):
        """R_LIBS with the package's library in front."""
        return os.pathsep.join(filter(None, [str(self.library), os.environ.get("R_LIBS")]))

    def environment(self, **extra):
        """No variable says where Python is."""
        hints = ("OFFPOLICY_PYTHON", "RETICULATE_PYTHON", "VIRTUAL_ENV")
        inherited = {name: value for name, value in os.environ.items() if name not in hints}
        return {**inherited, **extra}

    def command(self, code, host):
        script = self.folder / "script.R"
        if host == "Rscript":
            code = f"library(offpolicy, lib.loc = {json.dumps(str(self.library))})\n{code}"
        script.write_text(_REPORT + code, encoding="utf-8")
        start = ["Rscript"] if host == "Rscript" else [sys.executable, "-c", _EMBED]
        return [*start, str(script)]

    def run(self, command, **variables):
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=self.environment(**variables),
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def report(self, code, host="Rscript", **variables):
        """What the code passes to `report()`."""
        path = self.folder / "report.json"
        path.unlink(missing_ok=True)
        self.run(self.command(code, host), **variables)
        return json.loads(path.read_text(encoding="utf-8"))
