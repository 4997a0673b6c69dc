import importlib.util
import os
import shutil

import pytest

from tests.spark.session import connect_client, connect_settings, local_session

HAS_SPARK = importlib.util.find_spec("pyspark") and (
    shutil.which("java") or os.environ.get("JAVA_HOME")
)

# Tiny jobs spend their time compiling code, in Spark and in the JVM.
QUICK = {
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.session.timeZone": "America/New_York",  # which must not matter
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    """A classic session, which also serves Spark Connect."""
    if not HAS_SPARK and os.environ.get("CI") != "true":
        pytest.skip("needs the spark extra and Java")
    folder = tmp_path_factory.mktemp("spark")
    with local_session("local[2]", folder, QUICK | connect_settings()) as spark:
        yield spark


@pytest.fixture(scope="package")
def client(server):
    with connect_client(server) as spark:
        yield spark


def assert_nothing_cached(server):
    assert server._jsparkSession.sharedState().cacheManager().isEmpty()
    assert server.sparkContext._jsc.getPersistentRDDs().isEmpty()


@pytest.fixture
def connect(server, client, monkeypatch):
    """A Spark Connect session."""
    monkeypatch.setenv("SPARK_CONNECT_MODE_ENABLED", "1")  # which pyspark's functions go by
    yield client
    assert_nothing_cached(server)


@pytest.fixture
def spark(server, request):
    """The shared session. No call may leave anything cached in it, even one that fails."""
    yield request.getfixturevalue("connect") if os.environ.get("TEST_SPARK_CONNECT") else server
    assert_nothing_cached(server)


@pytest.fixture
def scattered(spark, monkeypatch):
    """The session with buckets, partitions and Arrow batches of a few rows each."""
    monkeypatch.setattr("polars_offpolicy.spark._buckets.MEMBERS_PER_BUCKET", 110)
    monkeypatch.setattr("polars_offpolicy.spark._pairs.VALUES_PER_BUCKET", 4000)
    settings = {
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.adaptive.enabled": "false",
        "spark.sql.autoBroadcastJoinThreshold": "-1",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "7",
    }
    before = {name: spark.conf.get(name) for name in settings}
    for name, value in settings.items():
        spark.conf.set(name, value)
    yield spark
    for name, value in before.items():
        spark.conf.set(name, value)
