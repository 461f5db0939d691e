"""A job on the mini-cluster: watches it, and stops it cleanly."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from py4j.protocol import Py4JJavaError

from eddyline.errors import EddylineError
from jobs.runtime import internals
from jobs.runtime.failures import JobError, cause
from jobs.runtime.rest import JobManager
from jobs.runtime.start_check import StartCheck
from jobs.status.display import Display
from operators.internals import java
from state.status import StatusFolder
from state.workspace import Workspace


class Job:
    """A job that has been started. `stop_requests` grows by itself, and `savepoints` is a folder."""

    def __init__(
        self, client: Any, workspace: Workspace, progress: Display, stop_requests: list[int], savepoints: str
    ) -> None:
        self.client, self.cluster, port = internals.mini_cluster_job(client)
        self.workspace, self.progress = workspace, progress
        self.stop_requests, self.savepoints = stop_requests, savepoints
        self.result = self.client.getJobExecutionResult()
        self.jobmanager, self.id = JobManager(f"127.0.0.1:{port}"), str(self.client.getJobID().toString())
        self.failures: set[int] = set()
        self._stopping: Any = None
        self._early: Any = None
        progress.follow(self.jobmanager, self.id)

    def watch(self, until: Callable[[], bool] = lambda: False, leaving: bool = False) -> bool:
        """Wait for the job, and stop it if asked to or `leaving`. True if it still runs, because `until` came first."""
        next_look, told = 0.0, False
        while not self.result.isDone() and len(self.stop_requests) < 2:
            if self.stop_requests and not told:
                self.progress.say("Stopping with a savepoint. Press Ctrl-C again to stop at once.")
                told = True
            if not (told or leaving):
                if until():
                    return True
                self._commit_first_points()
            elif self._stopping is None or self._stopping.isCompletedExceptionally():
                if self._stopping is not None:  # Not all tasks are running yet, or a checkpoint failed.
                    time.sleep(0.5)
                self._stopping = self._stop(self.savepoints)
            if time.monotonic() >= next_look:
                next_look = time.monotonic() + 1
                self._look()
            time.sleep(0.05)
        return False

    def ended(self) -> bool:
        """After `watch`: True if its input ended, and False if it was stopped. A failure is raised."""
        if not self.result.isDone():
            return False
        self.result.get()
        if self._stopping is not None:
            with contextlib.suppress(Py4JJavaError):
                self._stopping.get()
                return False
        return True

    def prove(self) -> StartCheck:
        """Wait until it has passed its check or is to stop. A failure is raised."""
        check = StartCheck(self.jobmanager, self.id)
        while not (self.result.isDone() or self.stop_requests):
            try:
                if check.passed():
                    return check
            except JobError:
                raise
            except EddylineError:  # The cluster goes down with its job.
                pass
            time.sleep(0.2)
        if self.result.isDone():
            self.result.get()
        return check

    def close(self) -> None:
        """End it, if it has not ended, and wait until its cluster has let go of its ports and its checkpoints."""
        if not self.result.isDone():
            with contextlib.suppress(*internals.JAVA_ERRORS):
                self.client.cancel().get()
            while not self.result.isDone():
                time.sleep(0.05)
        with contextlib.suppress(*internals.JAVA_ERRORS):
            self.cluster.closeAsync().get()

    def _commit_first_points(self) -> None:
        """Ask for one checkpoint ahead of its time."""
        if self._early is None and any(part.points for part in StatusFolder(self.workspace.status).counts()):
            with contextlib.suppress(Py4JJavaError):  # The cluster goes down with its job.
                self._early = self.cluster.triggerCheckpoint(self.client.getJobID())

    def _stop(self, savepoints: str) -> Any:
        # A job that stops with a savepoint is archived as finished too.
        marker = self.workspace.checkpoints / f"ended-{savepoints.split('/')[-2]}" / ".stopping"
        marker.parent.mkdir(parents=True, exist_ok=True)
        marker.touch()
        native = java().org.apache.flink.core.execution.SavepointFormatType.NATIVE
        return self.client.stopWithSavepoint(False, savepoints, native)

    def _look(self) -> None:
        if self._early is not None and self._early.isCompletedExceptionally():  # Not all tasks were running yet.
            self._early = None
        with contextlib.suppress(EddylineError):  # The cluster goes down with its job.
            for failure in reversed(self.jobmanager.failures(self.id, timeout=2)):
                if failure["timestamp"] not in self.failures and not self.result.isDone():
                    self.failures.add(failure["timestamp"])
                    self.progress.say(f"Restarting from the last checkpoint after: {cause(failure['stacktrace'])}")
