"""Starts the JVM that PyFlink talks to.

PyFlink would start one by itself, but with its output on our terminal, its errors in a pipe that nobody reads, and a
life of its own after we are killed.
"""

import contextlib
import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from eddyline.errors import EddylineError
from eddyline.process import import_without

_INSTALL = "Install Java 17, for example with `apt install openjdk-17-jre-headless` or `brew install openjdk@17`."
_PR_SET_PDEATHSIG = 1
#: Most of Flink's code runs only at the start, and optimising it takes seconds from the cores that Python needs. So
#: code must be ten times as hot as usual for that. Huge pages spare the growing heap its faults.
SPARING = (
    "-XX:Tier4InvocationThreshold=50000",
    "-XX:Tier4MinInvocationThreshold=6000",
    "-XX:Tier4CompileThreshold=150000",
    "-XX:Tier4BackEdgeThreshold=400000",
    "-XX:+UseTransparentHugePages",
)
#: In process mode, Beam would log a worker's whole environment, secrets included.
QUIET_BEAM = "\nlogger.beam.name = org.apache.beam.runners.fnexecution\nlogger.beam.level = OFF\n"
_LOGGING = """
rootLogger.level = INFO
rootLogger.appenderRef.out.ref = Out
appender.out.name = Out
appender.out.type = Console
appender.out.layout.type = PatternLayout
appender.out.layout.pattern = %d %-5p %c - %m%n
logger.kafka.name = org.apache.flink.kafka.shaded
logger.kafka.level = WARN
logger.checkpoints.name = org.apache.flink.connector
logger.checkpoints.level = WARN
"""


def find_java() -> str:
    """The `java` command, or an error that says what to install."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        where = f"JAVA_HOME ({home}) has no bin/java" if home else "there is no `java` on PATH"
        raise EddylineError(f"Flink needs Java, and {where}. {_INSTALL}")
    banner = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    version = re.search(r'version "(?:1\.)?(\d+)', banner)
    if not version or not 11 <= int(version[1]) <= 21:
        found = f"is Java {version[1]}" if version else "does not run"
        raise EddylineError(f"Flink needs Java 11 to 21, and {java} {found}. {_INSTALL}")
    return java


def worker_environment() -> dict[str, str]:
    """The environment in which a JVM finds this Python, activated or not."""
    search = [str(Path(entry).absolute()) for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry]
    return os.environ | {
        **({"PYTHONPATH": os.pathsep.join(search)} if search else {}),
        # The embedded interpreter finds its virtual environment through PATH, whatever `python.executable` says.
        "PATH": os.pathsep.join((str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath))),
        # Keeps a user's own `jobs.py` or `state/` in the working directory from shadowing ours.
        "PYTHONSAFEPATH": "1",
        # The work for a point is far too small to share out, and idle BLAS threads spin.
        "OPENBLAS_NUM_THREADS": "1",
        # glibc gives threads up to eight heaps for each core. Each restart of a job brings new threads, and what is
        # free in one heap is of no use to another.
        "MALLOC_ARENA_MAX": os.environ.get("MALLOC_ARENA_MAX", "2"),
    }


@contextlib.contextmanager
def jvm(log: Path, jars: Sequence[Path] = (), lock: int | None = None) -> Iterator[subprocess.Popen[bytes]]:
    """Run a JVM for PyFlink, once in a process. All that it prints goes to `log`.

    One that runs a mini-cluster is given its folder's `lock` to hold, and gets our extensions of Flink.
    """
    from jobs.runtime import extensions, internals

    java, env = find_java(), worker_environment()
    options, classpath = internals.prepare_gateway(env)
    with tempfile.TemporaryDirectory(prefix="eddyline-") as scratch, log.open("ab") as output:
        port_file, logging_file = Path(scratch, "port"), Path(scratch, "log4j.properties")
        logging_file.write_text(_LOGGING + QUIET_BEAM)
        if lock is not None:
            jars = [*jars, *extensions.build(java, Path(scratch))]
        command = [
            java,
            "-XX:+IgnoreUnrecognizedVMOptions",
            *SPARING,
            *options,
            f"-Dlog4j.configurationFile={logging_file}",
            f"-Djava.io.tmpdir={scratch}",
            *env.get("JVM_ARGS", "").split(),
            "-cp",
            os.pathsep.join([*classpath, *(str(jar.absolute()) for jar in jars)]),
            internals.GATEWAY,
        ]
        if "UTF-8" not in (env.get("LC_ALL") or env.get("LC_CTYPE") or env.get("LANG", "")).upper():
            env["LC_ALL"] = "C.UTF-8"  # Otherwise Java cannot spell a path that is not ASCII.
        process = subprocess.Popen(
            command,
            env=env | {internals.PORT_FILE: str(port_file)},
            cwd=scratch,  # The embedded interpreter searches the working directory in spite of PYTHONSAFEPATH.
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            pass_fds=() if lock is None else [lock],
            start_new_session=True,  # Ctrl-C is for us to handle.
            preexec_fn=_die_with_parent,
        )
        try:
            import_without("apache_beam", "pyflink.fn_execution")  # Only a worker in process mode needs it.
            while not port_file.exists():
                if process.poll() is not None:
                    raise EddylineError(f"Java stopped as it started. See {log}.")
                time.sleep(0.02)
            internals.connect(port_file)
            yield process
        finally:
            internals.disconnect()
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)  # With its Python workers and trainers.
            process.wait()


@contextlib.contextmanager
def scratch_log() -> Iterator[Path]:
    """A file for the JVM's output, which stays only after an error that names it."""
    with tempfile.NamedTemporaryFile(prefix="eddyline-submit-", suffix=".log", delete=False) as file:
        log = Path(file.name)
    try:
        yield log
    except (EddylineError, KeyboardInterrupt) as error:
        if str(log) not in str(error):
            log.unlink()
        raise
    log.unlink()


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
