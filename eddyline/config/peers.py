"""Which series are replicas of each other: the `[peers]` table, and the name of a series' pool."""

from functools import lru_cache
from typing import Annotated

from msgspec import Meta

from eddyline.inputs.names import SeriesName
from eddyline.parts import Params

#: What stands in a pool's name for the value of each tag in which its members differ.
ANY = "*"
#: As Prometheus's service discovery, OpenTelemetry, Telegraf and Datadog spell them.
PODS = ("pod", "pod_name", "kubernetes_pod_name", "k8s_pod_name")
REPLICAS = (*PODS, "instance", "instance_id", "service_instance_id", "container_id", "task_id", "replica")
RELEASES = ("version", "service_version", "app_version", "app_kubernetes_io_version", "revision", "pod_template_hash")
#: These follow from the pod, so beside a pod's name they would leave each pod in a pool of its own.
_OF_A_POD = frozenset(
    {"node", "node_name", "kubernetes_node", "k8s_node_name", "host", "host_name", "hostname", "pod_ip", "uid"}
    | {"k8s_pod_uid", "k8s_pod_ip", "k8s_pod_start_time", "k8s_replicaset_name", "controller_revision_hash"}
    | {"statefulset_kubernetes_io_pod_name", "image", "image_id", "image_tag", "container_image_tag"}
)
#: cAdvisor's names for a container's cgroup and its id. Elsewhere they tell different things apart.
_OF_A_CONTAINER = frozenset({"id", "name"})


class PeerSettings(Params, frozen=True):
    across: Annotated[
        tuple[str, ...],
        Meta(description="Tags that tell replicas apart. Series that differ only in these form a pool. `[]` is none."),
    ] = (*REPLICAS, *RELEASES)


@lru_cache(1 << 17)
def pool_name(series: str, across: tuple[str, ...]) -> str | None:
    """The pool of a series, or None if it has none of the tags. A pool's name gives itself.

    >>> pool_name("latency{node=n7,pod=api-7f9c,service=api}", ("pod",))
    'latency{node=*,pod=*,service=api}'
    """
    name = SeriesName.parse(series)
    keys = {key for key, _ in name.tags}
    if not (differing := keys.intersection(across)):
        return None
    if not differing.isdisjoint(PODS):
        differing |= _OF_A_POD | (_OF_A_CONTAINER if name.metric.startswith("container_") else set())
    return str(SeriesName(name.metric, tuple((key, ANY if key in differing else value) for key, value in name.tags)))


def naming_tag(pool: str) -> str:
    """Of the tags in which a pool's members differ, the one that names a member best."""
    keys = [key for key, value in SeriesName.parse(pool).tags if value == ANY]
    return min(keys, key=lambda key: (key not in PODS, key not in REPLICAS, key in RELEASES))
