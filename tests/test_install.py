"""Installed outside the checkout, the package runs the README's examples."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.manual import README, ROOT, examples


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


def test_a_zipped_package_runs_with_no_writable_home(tmp_path):
    archive = shutil.make_archive(tmp_path / "package", "zip", ROOT, "polars_offpolicy")
    environment = {**os.environ, "PYTHONPATH": archive, "HOME": os.devnull}
    environment["XDG_CACHE_HOME"] = os.devnull
    environment.pop("NUMBA_CACHE_DIR", None)
    code = """import polars as pl, polars_offpolicy._table.lookup as lookup
print(lookup.__file__, lookup.Lookup(pl.Series([1, 10**9]), None).n_distinct)"""
    assert run(sys.executable, "-c", code, cwd=tmp_path, env=environment).split() == [
        f"{archive}/polars_offpolicy/_table/lookup.py",
        "2",
    ]


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_readme_examples_run_from_an_install(source, tmp_path):
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source(tmp_path))
    code = "".join(each.code for each in examples(README, "python")) + "print(op.__file__)"
    environment = {**os.environ, "PYTHONPATH": str(site)}
    if source is git_url:
        # As on a read-only install with no home: there is nowhere to keep compiled code.
        for folder in [
            each for each in site.rglob("*") if each.is_dir() and each.name != "__pycache__"
        ]:
            shutil.rmtree(folder / "__pycache__", ignore_errors=True)
            (folder / "__pycache__").touch()
        environment |= {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull}
        environment.pop("NUMBA_CACHE_DIR", None)
    printed = run(sys.executable, "-c", code, cwd=tmp_path, env=environment)
    assert "estimate" in printed
    assert str(site) in printed
    assert (site / "polars_offpolicy" / "py.typed").exists()
