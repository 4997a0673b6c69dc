"""A wheel carries all that embedded R needs."""

import sys

from tests.r.hosts import PROJECT

_USE = """
import polars_offpolicy.r
from rpy2 import robjects
polars_offpolicy.r.attach()
polars_offpolicy.r.attach()
print(polars_offpolicy.__file__)
print(robjects.r('''
users <- data.frame(y = 1:4, z = c(0, 1))
suppressWarnings(coef(transport(users, y, z, design = 0.5, target = 1, adjust = "none")))
''')[0])
print(len(robjects.r("help('transport', package = 'offpolicy')")))
"""


def test_embedded_r_works_from_an_installed_wheel(hosts, tmp_path):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    hosts.run([*pip, str(tmp_path), str(PROJECT)])
    done = hosts.run([sys.executable, "-c", _USE], PYTHONPATH=str(tmp_path))
    assert done.stdout.splitlines() == [str(tmp_path / "polars_offpolicy/__init__.py"), "3.0", "1"]
