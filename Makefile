PYTHON := .venv/bin/python
INSTALL := $(PYTHON) -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo docs docs-serve docs-refresh test setup lint java spark-versions lowest-versions bench coverage precision paper-figure

demo: .venv/has-core
	.venv/bin/polars-offpolicy demo

test: setup lint docs
	$(PYTHON) -m pytest -n 2 --dist loadgroup
	$(MAKE) r-test

setup: .venv/has-dev java
	$(MAKE) r-setup

lint: .venv/has-dev
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy
	.venv/bin/lint-imports --no-cache

docs: .venv/has-docs
	NO_MKDOCS_2_WARNING=1 $(PYTHON) -m mkdocs build --strict

# Browsers allow the search only on a site that is served.
docs-serve: .venv/has-docs
	NO_MKDOCS_2_WARNING=1 $(PYTHON) -m mkdocs serve

# Rewrite the output that the pages show, wherever the examples now print something else.
docs-refresh: .venv/has-dev
	$(PYTHON) -m pytest tests/test_docs.py --refresh-docs

# Spark needs Java. Without it, and without the right to install it, its tests are skipped.
java:
	@command -v java >/dev/null \
	|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq default-jre-headless; } \
	|| echo "Install Java 17 or later (Debian: default-jre-headless) to run the Spark tests."

# The Spark tests through Spark Connect, then on the oldest Spark, classic and through Connect.
spark-versions: .venv/has-dev java
	TEST_SPARK_CONNECT=1 $(PYTHON) -m pytest tests/spark
	python3 -m venv .venv/spark-4.0
	.venv/spark-4.0/bin/python -m pip install --quiet -e . hypothesis pytest "pyspark[connect]==4.0.0"
	.venv/spark-4.0/bin/python -m pytest tests/spark
	TEST_SPARK_CONNECT=1 .venv/spark-4.0/bin/python -m pytest tests/spark

# The core tests with each required library held at its lower bound.
lowest-versions:
	python3 -m venv --clear .venv/lowest
	sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml >.venv/lowest/pins.txt
	.venv/lowest/bin/python -m pip install --quiet -c .venv/lowest/pins.txt . hypothesis pytest
	.venv/lowest/bin/python -m pytest $(or $(ARGS),tests/estimation tests/simulate tests/spectrum)

bench: .venv/has-core
	$(PYTHON) -m tests.benchmarks.speed $(ARGS)

coverage: .venv/has-core
	$(PYTHON) -m tests.benchmarks.coverage $(ARGS)

precision: .venv/has-core
	$(PYTHON) -m tests.benchmarks.precision $(ARGS)

paper-figure: .venv/has-dev
	$(PYTHON) -m tests.benchmarks.paper_figure

$(PYTHON):
	python3 -m venv .venv

.venv/has-core: pyproject.toml constraints.txt | $(PYTHON)
	$(INSTALL) -e .
	touch $@

.venv/has-docs: pyproject.toml constraints.txt | $(PYTHON)
	$(INSTALL) -e ".[docs,spark]"
	touch $@ .venv/has-core

.venv/has-dev: pyproject.toml constraints.txt | $(PYTHON)
	$(INSTALL) -e ".[db,dev,docs,files,plot,spark]"
	touch $@ .venv/has-core .venv/has-docs

include r_bridge/r.mk
