"""The running system, and what each fault does to it. A fault starts the replacement of what it kills."""

import signal
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from benchmarks.clusters.driving import Command
from benchmarks.soak import disk
from eddyline.errors import EddylineError
from tests.launch import eddyline, wait_until

OUTPUT = "soaked"
#: The seconds that a freeze lasts at least.
_FREEZE = 0.5


class Forward:
    """`eddyline forward`, started again whenever it has gone, as a service manager would."""

    def __init__(self, *arguments):
        self.arguments, self.command = ("forward", *arguments), None
        #: How often it ended by itself after it had begun to forward.
        self.crashes = 0

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        if self.command:
            self.command.__exit__(*failure)

    def ensure(self):
        wait_until(self._forwards)

    def kill(self):
        self.ensure()
        self.command.kill()
        self.command = Command(*self.arguments)

    def _forwards(self):
        began = self.command and any(line.startswith("Forwarding") for line in self.command.lines)
        if self.command and self.command.process.poll() is None:
            return began
        if began:
            self.crashes += 1
            print(*self.command.lines, sep="")
        self.command = Command(*self.arguments)
        return False


class Rig:
    """Each kind of fault is a method, whose docstring names it in the docs."""

    def __init__(self, broker, cluster, forward, small_disk, job):
        self.broker, self.cluster, self.forward, self.disk, self.arguments = broker, cluster, forward, small_disk, job
        self.parallelism, self.job = 2, None
        #: The worker that is never killed, so that a leak would show in it.
        self.survivor = cluster.processes()[1]
        self._threads, self._starting = ThreadPoolExecutor(8), None

    def submit(self, *more):
        self.cluster.submit(*self.arguments, f"--parallelism={self.parallelism}", *more)
        self.job = self.cluster.job()

    def note(self, what, forwarded):
        """Tell the job of a change, and dismiss the latest group that has closed. Returns the change and its time."""
        output, moment = self.broker.url(OUTPUT), int(time.time() * 1000)
        eddyline("note", output, what, "--at", moment)
        if closed := [row["id"] for row in forwarded if row["status"] == "closed"]:
            eddyline("dismiss", output, closed[-1])
        return what, moment

    def play(self, turn):
        """Go through a round. Returns the seconds from its last fault to the job's next checkpoint."""
        lanes = defaultdict(list)
        for fault in turn.light:
            lanes[fault.kind].append(fault)
        list(self._threads.map(self._strike, lanes.values()))
        self.forward.ensure()
        self._strike(turn.heavy)
        struck = time.monotonic()
        self.recover()
        return time.monotonic() - struck

    def recover(self):
        """Wait for a checkpoint that begins from now on. It takes every task to complete one."""
        now = time.time() * 1000
        if self._starting:
            self._starting.result()
        self._await(lambda checkpoints: (checkpoints["latest"]["completed"] or {}).get("trigger_timestamp", 0) > now)

    def checkpoints(self):
        return self.cluster.jobmanager.request(f"/jobs/{self.job}/checkpoints")

    def kill_trainer(self, fault):
        """kill -9 of a trainer"""

        def killed():
            for worker in self.cluster.processes()[1:]:
                for child in worker.children():
                    with suppress(psutil.NoSuchProcess):
                        if "state.trainers" in child.cmdline():
                            child.kill()
                            with suppress(psutil.NoSuchProcess):  # It must not count twice.
                                wait_until(lambda child=child: child.status() == psutil.STATUS_ZOMBIE)
                            return True
            return False

        wait_until(lambda: killed() or time.sleep(0.2))

    def kill_forward(self, fault):
        """kill -9 of `forward`"""
        self.forward.kill()

    def freeze_worker(self, fault):
        """A pause of the TaskManagers"""
        _freeze([worker.send_signal for worker in self.cluster.processes()[1:]], fault)

    def freeze_broker(self, fault):
        """A pause of the broker"""
        _freeze([self.broker.signal], fault)

    def kill_worker(self, fault):
        """kill -9 of a TaskManager"""
        self.cluster.standalone.replace(self.cluster.processes()[-1])

    def kill_jobmanager(self, fault):
        """kill -9 of the JobManager"""
        self.cluster.standalone.replace(self.cluster.processes()[0])

    def kill_broker(self, fault):
        """kill -9 of the broker"""
        self.broker.kill()
        self._starting = self._threads.submit(self.broker.start)

    def fill_disk(self, fault):
        """A full disk, until a checkpoint has failed"""
        ballast, before = self.disk / "ballast", self.checkpoints()["counts"]["failed"]
        self._await(lambda checkpoints: disk.fill(ballast) or checkpoints["counts"]["failed"] > before)
        ballast.unlink()

    def rescale(self, fault):
        """A stop, and a resume at another parallelism"""
        self.parallelism = 3 - self.parallelism
        self.submit("--resume", self.cluster.stop())

    def _strike(self, faults):
        for fault in faults:
            time.sleep(fault.delay)
            getattr(self, fault.kind)(fault)

    def _await(self, condition):
        def holds():
            time.sleep(0.25)
            with suppress(EddylineError):  # A new JobManager is starting, or has yet to recover the job.
                return condition(self.checkpoints())

        wait_until(holds, seconds=600)


def _freeze(senders, fault):
    for send in senders:
        send(signal.SIGSTOP)
    time.sleep(_FREEZE + fault.delay)
    for send in senders:
        send(signal.SIGCONT)
