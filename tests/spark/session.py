"""A SparkSession that listens on the loopback address alone."""

import os
import socket
import sys
from contextlib import contextmanager


def connect_settings():
    """The settings with which a session also serves Spark Connect, on a free port."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    return {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(port),
    }


@contextmanager
def connect_client(server):
    """Yield a Spark Connect session of such a server."""
    from pyspark.sql.connect.session import SparkSession

    spark = SparkSession(f"sc://127.0.0.1:{server.conf.get('spark.connect.grpc.binding.port')}")
    try:
        yield spark
    finally:
        spark.client.release_session()
        spark.client.close()


@contextmanager
def local_session(master, folder, settings):
    """Yield a session whose files stay in `folder`, and end its JVM afterwards."""
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    os.environ.update(
        SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="127.0.0.1", PYSPARK_PYTHON=sys.executable
    )
    builder = SparkSession.builder.master(master).config(
        map={
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.log.level": "ERROR",
            "spark.local.dir": str(folder),
            "spark.sql.warehouse.dir": str(folder),
            **settings,
        }
    )
    spark = builder.getOrCreate()
    try:
        yield spark
    finally:
        gateway = SparkContext._gateway
        spark.stop()
        gateway.shutdown()
        gateway.proc.stdin.close()  # the JVM exits when its input ends
        gateway.proc.wait(60)
        SparkContext._gateway = SparkContext._jvm = None
