"""How many processes a command without a JVM works in."""

import os

from eddyline.config.settings import Settings, is_given, schema


def workers(settings: Settings, useful: int) -> int:
    """As many as `job.parallelism` says, or else one for each core, but no more than would be of use."""
    if is_given(settings, "job.parallelism"):
        return schema(settings).job.parallelism
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, useful))
