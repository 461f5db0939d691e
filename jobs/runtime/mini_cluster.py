"""Runs the job on an embedded mini-cluster: starts it, resumes it, and replaces it with another."""

import contextlib
import json
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from threading import Thread

from find_libpython import find_libpython
from pyflink.datastream import StreamExecutionEnvironment

from eddyline.config.settings import Settings, schema
from eddyline.errors import EddylineError, InputError, SettingsError
from jobs import graph
from jobs.connectors.source_and_sink import Ends
from jobs.runtime import extensions, flink_options, internals
from jobs.runtime.checkpoints import Checkpoints
from jobs.runtime.failures import NO_LIBPYTHON, JobError
from jobs.runtime.flink_options import CHECKPOINTS, RESUME
from jobs.runtime.jvm import jvm
from jobs.runtime.local_job import Job
from jobs.runtime.start_check import StartCheck
from jobs.signal_handlers import handling
from jobs.status.display import Display
from state.workspace import Manifest, Workspace

_LOOPBACK = ("jobmanager.bind-host", "jobmanager.rpc.address", "taskmanager.bind-host", "taskmanager.host")


def run(
    ends: Ends,
    settings: Settings,
    workspace: Workspace,
    manifest: Manifest,
    progress: Display,
    drive: Callable[["MiniCluster"], bool],
) -> bool:
    """Run or resume the job, by way of `drive`. True if its input came to the end, and False if it was stopped."""
    if _ended_unnoticed(workspace, manifest):
        return True
    _check_mode(settings, manifest)
    with jvm(workspace.log, ends.jars, workspace.lock) as process:
        passed = flink_options.passed_through(schema(settings))
        if manifest.mode == "thread" and not any(option.startswith("python.") for option in passed):
            Thread(target=internals.start_embedded_python, daemon=True).start()
        try:
            with internals.job_errors(), contextlib.closing(MiniCluster(workspace, manifest, progress)) as cluster:
                if ended := drive(cluster):
                    manifest.finished = True
                    workspace.write(manifest)
                    cluster.checkpoints.discard_before(manifest.attempts + 1)
                return ended
        except JobError as error:
            time.sleep(0.2)
            error.log(workspace.log)
            problem = f"The job failed: {error}"
            if process.poll() is not None:
                problem = f"Flink's JVM died with status {process.returncode}. The same command resumes the run."
            raise EddylineError(f"{problem}\nThe log is {workspace.log}.") from None


class MiniCluster:
    """Starts one job after another in the same JVM, each as a new attempt from where the one before left off."""

    def __init__(self, workspace: Workspace, manifest: Manifest, progress: Display) -> None:
        self.workspace, self.manifest, self.progress = workspace, manifest, progress
        #: Each Ctrl-C and SIGTERM since the first job was built.
        self.stop_requests: list[int] = []
        self._signals = contextlib.ExitStack()
        self._job: Job | None = None

    def close(self) -> None:
        self._signals.close()

    def start(self, ends: Ends, settings: Settings) -> Job:
        if self._job:
            self._job.close()
        self.checkpoints, options, resumes = _prepare(settings, ends.source.live, self.workspace, self.manifest)
        if resumes and self._job is None:
            self.progress.say("Resuming from the last checkpoint.")
        env = self._build(ends, settings, options)
        if ends.sink.folder and schema(settings).groups.enabled:
            (ends.sink.folder / "groups").mkdir(exist_ok=True)  # Flink makes it only for the first row.
        if self._job is None:
            # They would otherwise break a call into the JVM.
            self._signals.enter_context(handling(self.stop_requests.append, signal.SIGINT, signal.SIGTERM))
        self.manifest.attempts += 1
        self.workspace.write(self.manifest)
        savepoints = f"{self.checkpoints.folder(self.manifest.attempts)}/stop"
        self._job = Job(env.execute_async("Eddyline"), self.workspace, self.progress, self.stop_requests, savepoints)
        return self._job

    def start_checked(self, ends: Ends, settings: Settings) -> tuple[Job, StartCheck]:
        """Start a job and see it through its check. If it fails that, a `JobError` says why."""
        try:
            with internals.job_errors():
                job = self.start(ends, settings)
                return job, job.prove()
        except EddylineError as error:
            failure = error if isinstance(error, JobError) else JobError(str(error))
            failure.log(self.workspace.log)
            raise failure from None

    def rehearse(self, ends: Ends, settings: Settings) -> None:
        """Build a job without starting it. Raises a `SettingsError` if it could not replace the one that runs."""
        folder = self.checkpoints.folder(self.manifest.attempts)
        values = _options(settings, folder, ends.source.live) | flink_options.passed_through(schema(settings))
        try:
            with internals.job_errors():
                self._build(ends, settings, values | {RESUME: f"{folder}/rehearsal"}).get_execution_plan()
        except JobError as error:
            raise SettingsError(f"Flink refuses these settings: {error}") from None

    def _build(self, ends: Ends, settings: Settings, options: dict[str, str]) -> StreamExecutionEnvironment:
        store = Path(schema(settings).retrain.store or self.workspace.models)
        settings = settings.updated({"retrain.store": str(store.absolute())})
        env = StreamExecutionEnvironment.get_execution_environment(flink_options.configuration(options))
        graph.build(env, ends.source, ends.sink, settings, str(self.workspace.status))
        return env


def local_options(parallelism: int) -> dict[str, str]:
    """The Flink options of a mini-cluster, which would otherwise listen on every interface."""
    return {
        "python.executable": sys.executable,
        **dict.fromkeys((*_LOOPBACK, "rest.bind-address", "rest.address"), "127.0.0.1"),
        "rest.bind-port": "0",
        **extensions.GUARDED,
        "web.submit.enable": "false",
        "taskmanager.memory.managed.size": f"{384 * parallelism}m",
        "taskmanager.memory.network.min": f"{64 + 16 * parallelism}m",
        "taskmanager.memory.network.max": f"{64 + 16 * parallelism}m",
        # The workers are threads of this JVM, so a missed heartbeat only ever means a busy or suspended machine.
        "heartbeat.timeout": "7 d",
        "pekko.ask.timeout": "5 min",
        # A job that fails its check is noticed no sooner than this.
        "web.refresh-interval": "500 ms",
    }


def _check_mode(settings: Settings, manifest: Manifest) -> None:
    mode = flink_options.execution_mode(schema(settings))
    if manifest.mode not in ("", mode):
        raise SettingsError(
            f"This run's checkpoints are from {manifest.mode} mode. Add --set job.mode={manifest.mode}."
        )
    if mode == "thread" and find_libpython() is None:
        raise SettingsError(f"This {NO_LIBPYTHON}")
    manifest.mode = mode


def _options(settings: Settings, checkpoints: str, live: bool) -> dict[str, str]:
    options = schema(settings)
    shared = flink_options.job_options(settings, flink_options.execution_mode(options), checkpoints, live)
    return shared | local_options(options.job.parallelism)


def _prepare(
    settings: Settings, live: bool, workspace: Workspace, manifest: Manifest
) -> tuple[Checkpoints, dict[str, str], bool]:
    """The next attempt's Flink options, and whether it goes on from an earlier one."""
    options, attempt = schema(settings), manifest.attempts + 1
    if not manifest.checkpoints:
        chosen = options.job.checkpoints and f"{flink_options.location(options.job.checkpoints)}/{manifest.id}"
        manifest.checkpoints = chosen or flink_options.location(str(workspace.checkpoints))
    passed = flink_options.passed_through(options)
    checkpoints = Checkpoints(manifest.checkpoints, flink_options.configuration(passed))
    values = _options(settings, checkpoints.folder(attempt), live) | {
        "jobmanager.archive.fs.dir": flink_options.location(str(workspace.checkpoints / f"ended-{attempt}")),
    }
    if latest := checkpoints.latest(manifest.attempts):
        checkpoints.discard_before(latest[0])
        values[RESUME] = latest[1]
    elif workspace.has_outputs():
        raise InputError(
            f"{workspace.directory} holds outputs, but their checkpoints are gone, so a resume would double them. "
            "Choose another --output, or add --overwrite to start again."
        )
    if CHECKPOINTS in passed:
        raise SettingsError(
            "A resume could not find checkpoints placed by a Flink option. Set job.checkpoints instead."
        )
    if latest:  # A savepoint that the user started from must not win over the progress since.
        passed.pop(RESUME, None)
    return checkpoints, values | passed, bool(latest)


def _ended_unnoticed(workspace: Workspace, manifest: Manifest) -> bool:
    """Whether we were killed just after the job's end. Flink archives a job before it deletes its checkpoints."""
    ended = workspace.checkpoints / f"ended-{manifest.attempts}"
    if (ended / ".stopping").exists():
        return False
    for archive in ended.glob("[0-9a-f]*"):
        with contextlib.suppress(ValueError):
            pages = {page["path"]: page["json"] for page in json.loads(archive.read_bytes())["archive"]}
            return bool(json.loads(pages["/jobs/overview"])["jobs"][0]["state"] == "FINISHED")
    return False
