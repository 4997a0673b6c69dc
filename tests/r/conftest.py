import os
import shutil
import subprocess
import sys

import pytest

from tests.r.hosts import Hosts


def _lacking():
    if not shutil.which("Rscript"):
        return "R"
    probes = {
        "rpy2": [sys.executable, "-c", "import rpy2.rinterface"],
        "R's packages": ["Rscript", "-e", "library(reticulate); library(jsonlite)"],
    }
    for name, command in probes.items():
        if subprocess.run(command, capture_output=True).returncode:
            return name
    return None


@pytest.fixture(scope="session")
def hosts(tmp_path_factory):
    """Both hosts, after the user's installer has put the package in a library of its own."""
    if lacking := _lacking():
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"the R tests need {lacking}: run `make r-setup`")
    made = Hosts(tmp_path_factory.mktemp("r home"))
    made.install()
    return made
