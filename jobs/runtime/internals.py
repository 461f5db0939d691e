"""Every reach into a private part of PyFlink that starting a JVM and watching a job take.

Check it when you upgrade Flink, and with it `operators.internals`, which is for building a job.
"""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from py4j.java_gateway import GatewayParameters, JavaGateway
from py4j.protocol import Py4JError, Py4JJavaError
from pyflink import java_gateway, pyflink_gateway_server
from pyflink.common import Configuration
from pyflink.datastream import StreamExecutionEnvironment
from pyflink.find_flink_home import _find_flink_home
from pyflink.util.exceptions import JavaException
from pyflink.util.java_utils import get_field_value, get_j_env_configuration

from jobs.runtime.failures import JobError

#: What a call into the JVM raises.
JAVA_ERRORS: tuple[type[Exception], ...] = (Py4JError, JavaException, ConnectionError)
#: The main class of a JVM that PyFlink can talk to, and the variable that names the file to which it writes its port.
GATEWAY, PORT_FILE = "org.apache.flink.client.python.PythonGatewayServer", "_PYFLINK_CONN_INFO_PATH"
_PRELOAD = """
import eddyline.process
eddyline.process.collect_seldom()
eddyline.process.import_without("apache_beam", "pyflink.fn_execution.embedded.operation_utils")
import operators.chain
"""


def flink_home() -> Path:
    plugins = os.environ.get("FLINK_PLUGINS_DIR")
    home = Path(_find_flink_home())
    if plugins:  # PyFlink has just replaced the user's choice with its own.
        os.environ["FLINK_PLUGINS_DIR"] = plugins
    return home


def default_java_options() -> str:
    """What Flink's own configuration gives to every JVM of a cluster."""
    return str(pyflink_gateway_server.read_from_config("env.java.opts.all", "", str(flink_home() / "conf")))


def prepare_gateway(environment: dict[str, str]) -> tuple[list[str], list[str]]:
    """Add Flink's variables to `environment`, and return the JVM's options and class path."""
    flink = pyflink_gateway_server
    flink.prepare_environment_variables(environment)
    classpath = os.pathsep.join(
        (flink.construct_flink_classpath(environment), flink.construct_hadoop_classpath(environment))
    )
    return flink.get_jvm_opts(environment), list(filter(None, classpath.split(os.pathsep)))


def connect(port_file: Path) -> None:
    """Have PyFlink use the JVM that wrote this file, and not start one."""
    logging.getLogger("py4j").setLevel(logging.CRITICAL)
    # Otherwise PyFlink serves a pool of Python workers from this process, on every interface, even in thread mode.
    os.environ["_python_worker_execution_mode"] = "process"  # noqa: SIM112
    os.environ["PYFLINK_GATEWAY_PORT"] = str(int.from_bytes(port_file.read_bytes()[:4], "big"))


def start_embedded_python() -> None:
    """Have the JVM's own Python import the operators while the cluster is still starting."""
    # An interpreter belongs to one of Java's threads, which takes a connection that nobody else uses.
    parameters = GatewayParameters(port=int(os.environ["PYFLINK_GATEWAY_PORT"]))
    with suppress(*JAVA_ERRORS), closing(JavaGateway(gateway_parameters=parameters)) as gateway:  # A task will say why.
        bridge = gateway.jvm.pemja.core
        config = bridge.PythonInterpreterConfig.newBuilder().setPythonExec(sys.executable).build()
        with closing(bridge.PythonInterpreter(config)) as python:
            python.exec(_PRELOAD)


def disconnect() -> None:
    """Keep Py4J from calling a JVM that has gone whenever one of its objects is collected."""
    os.environ.pop("PYFLINK_GATEWAY_PORT", None)
    if java_gateway._gateway is not None:
        java_gateway._gateway._gateway_client.is_connected = False


def load_file_systems(holder: Configuration | StreamExecutionEnvironment) -> None:
    """Outside a cluster's own processes, Flink knows only the local file system until it loads its plugins."""
    if isinstance(holder, Configuration):
        options = holder._j_configuration
    else:
        options = get_j_env_configuration(holder._j_stream_execution_environment)
    core = java_gateway.get_gateway().jvm.org.apache.flink.core
    core.fs.FileSystem.initialize(options, core.plugin.PluginUtils.createPluginManagerFromRootFolder(options))


def mini_cluster_job(client: Any) -> tuple[Any, Any, int]:
    """The Java client of a job on a mini-cluster, that cluster, and the port of its REST API."""
    cluster = get_field_value(client._j_job_client, "miniCluster")
    return client._j_job_client, cluster, int(cluster.getRestAddress().get().getPort())


def has_recovered_job(env: StreamExecutionEnvironment) -> bool:
    """Whether this is a JobManager in application mode that has its job already, from high availability's store."""
    loader = get_field_value(env._j_stream_execution_environment, "executorServiceLoader")
    if loader.getClass().getSimpleName() != "EmbeddedExecutorServiceLoader":
        return False
    return not get_field_value(loader, "submittedJobIds").isEmpty()


@contextmanager
def job_errors() -> Iterator[None]:
    """Raise what the JVM raises as a `JobError`, with all its causes."""
    try:
        try:
            yield
        except Py4JJavaError as error:
            exceptions = java_gateway.get_gateway().jvm.org.apache.flink.util.ExceptionUtils
            raise JobError(exceptions.stringifyException(error.java_exception)) from None
    except JAVA_ERRORS as error:  # Also from the lines above, if the JVM has died since.
        raise JobError(str(error)) from None
