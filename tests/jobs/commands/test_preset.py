"""The presets' queries and rules, against a real Prometheus."""

import numpy as np
import pytest

from eddyline.config.settings import Settings, recipe, schema
from eddyline.inputs.names import SeriesName, tagged
from eddyline.outputs import streams
from jobs.cli import main
from jobs.connectors.prometheus.connector import PrometheusSource
from tests.launch import wait_until
from tests.servers import NodeExporter, Prometheus

#: A sample a minute, Prometheus's default, for eight hours. Each fault begins an hour before the end.
START, MINUTES = 1_767_225_600, np.arange(480)
FAULT, GB = 420, 1e9
AFTER = MINUTES >= FAULT
#: Lapses of a minute, which come often enough to be learned.
LAPSES = np.random.default_rng(0).random(len(MINUTES)) < 0.03


def between(first, last):
    return (first <= MINUTES) & (last > MINUTES)


class History(dict):
    def __init__(self):
        self.random = np.random.default_rng(0)

    def noise(self, size):
        return size * self.random.random(len(MINUTES))

    def gauge(self, metric, values, present=True, **labels):
        name = metric + "{" + ",".join(f'{key}="{value}"' for key, value in labels.items()) + "}"
        rows = zip(*np.broadcast_arrays(START + 7 + 60 * MINUTES, values, present), strict=True)
        self[name] = [(int(second), float(value)) for second, value, here in rows if here]

    def counter(self, metric, rate, reset=None, **labels):
        total = 1e4 + np.cumsum(np.broadcast_to(60 * rate, MINUTES.shape))
        self.gauge(metric, total if reset is None else total - total[reset] * (reset <= MINUTES), **labels)


def machine(history, name, *, busy=0, leaked=0, written=0, inodes=1e6, up=1, kills=0, traffic=1, reset=None):
    target = {"job": "machines", "instance": name}
    here = target | {"present": np.array(up, bool)}
    history.gauge("up", up, **target)
    history.gauge("node_boot_time_seconds", START, **here)
    work = np.minimum(0.02 + history.noise(0.03) + busy, 1)
    for mode, share in (("user", work), ("idle", 1 - work)):
        history.counter("node_cpu_seconds_total", share, reset, cpu=0, mode=mode, **here)
    history.gauge("node_memory_MemTotal_bytes", 16 * GB, **here)
    history.gauge("node_memory_MemAvailable_bytes", 12 * GB - history.noise(0.1 * GB) - leaked, **here)
    history.gauge("node_vmstat_oom_kill", kills, **here)
    for mountpoint, fstype, readonly, free in (
        ("/", "ext4", 0, 60 * GB - written - 1e5 * MINUTES),
        ("/run", "tmpfs", 0, 60 * GB * ~AFTER),
        ("/image", "ext4", 1, 60 * GB * ~AFTER),
    ):
        values = {"avail_bytes": free, "size_bytes": 100 * GB, "files": 2e6, "files_free": inodes, "readonly": readonly}
        for metric, value in values.items():
            history.gauge(f"node_filesystem_{metric}", value, mountpoint=mountpoint, fstype=fstype, device="d", **here)
    for device, share in (("nvme0n1", history.noise(0.02)), ("dm-0", AFTER), ("loop0", AFTER)):
        history.counter("node_disk_io_time_seconds_total", share, reset, device=device, **here)
    for device, rate in (("ens5", traffic * (5e6 + history.noise(5e5))), ("lo", GB * AFTER), ("veth1", GB * AFTER)):
        for way in ("receive", "transmit"):
            history.counter(f"node_network_{way}_bytes_total", rate, reset, device=device, **here)


def workload(history, name, *, kind="deployment", wanted=4, ready=4, restarts=0, memory=0, cores=0, throttled=0):
    state = {"job": "kube-state-metrics", "namespace": name}
    metrics = {
        "deployment": ("spec_replicas", "status_replicas_available"),
        "statefulset": ("replicas", "status_replicas_ready"),
        "daemonset": ("status_desired_number_scheduled", "status_number_available"),
    }
    for replica in ("a", "b"):  # Two copies of kube-state-metrics.
        for metric, value in zip(metrics[kind], (wanted, ready), strict=True):
            history.gauge(f"kube_{kind}_{metric}", value, instance=replica, **{kind: "app"}, **state)
    # Every workload's pod is replaced, and for a while the old one is there beside it.
    for pod, present in (("app-1", between(0, 302)), ("app-2", between(300, 480))):
        own = state | {"pod": pod, "uid": pod, "present": present}
        history.gauge("kube_pod_status_phase", AFTER * (name == "pending"), phase="Pending", **own)
        history.gauge("kube_pod_status_phase", 1, phase="Running", **own)
        history.gauge("kube_pod_container_status_restarts_total", restarts, container="app", **own)
        for resource, unit, limit in (("memory", "byte", GB), ("cpu", "core", 2)):
            history.gauge(
                "kube_pod_container_resource_limits", limit, container="app", resource=resource, unit=unit, **own
            )
        for container in ({"container": "app"}, {"container": "POD"}, {}):
            labels = {"job": "kubelet", "namespace": name, "pod": pod, "id": pod, "present": present} | container
            history.gauge("container_memory_working_set_bytes", 0.4 * GB + history.noise(1e7) + memory, **labels)
            history.counter("container_cpu_usage_seconds_total", 0.2 + history.noise(0.05) + cores, 200, **labels)
            history.counter("container_cpu_cfs_periods_total", 10, 200, **labels)
            history.counter("container_cpu_cfs_throttled_periods_total", history.noise(0.2) + throttled, 200, **labels)


def kubelet(history, name, *, ready=1, cordoned=0, pressure=0, free=0.5, inodes=1e6):
    history.gauge("kube_node_info", 1, node=name)
    history.gauge("kube_node_spec_unschedulable", cordoned, node=name)
    for condition, holds in (("Ready", ready), ("MemoryPressure", pressure), ("DiskPressure", 0)):
        for status, value in (("true", holds), ("false", 1 - holds), ("unknown", 0)):
            history.gauge("kube_node_status_condition", value, node=name, condition=condition, status=status)
    volume = {"available_bytes": free * GB, "capacity_bytes": GB, "inodes_free": inodes, "inodes": 2e6}
    for metric, value in volume.items():
        history.gauge(f"kubelet_volume_stats_{metric}", value, namespace=name, persistentvolumeclaim="data")


def troubled(history, preset, folder):
    """The series that have incidents."""
    with Prometheus(folder / "server", history) as server:
        span = [f"--set=prometheus.{key}" for key in ("start=2026-01-01T00:00Z", "end=2026-01-01T07:59Z")]
        assert main(["backtest", server.address, "--preset", preset, "-o", str(folder / "out"), *span]) == 0
    assert streams.count(folder / "out", "rejected") == 0
    return {brief(row["series"]) for row in streams.rows(folder / "out", "incidents")}


def paged(folder):
    critical = [row for row in streams.rows(folder / "out", "groups") if row["severity"] == "critical"]
    return {brief(series) for row in critical for series in row["series"]}


def brief(series):
    """Its metric, with its machine, namespace or node."""
    tags = SeriesName.parse(series).all_tags
    return tags["__name__"], tags.get("instance") or tags.get("namespace") or tags.get("node")


def test_every_node_query_reads_a_real_node_exporter(tmp_path):
    settings = Settings({"presets": "node"})
    with NodeExporter(tmp_path / "node") as node, Prometheus(tmp_path / "server", targets=[node.host]) as server:
        wait_until(lambda: server.query("count_over_time(node_boot_time_seconds[1m]) > 2"))
        found = {query: server.query(query) for query in schema(settings).prometheus.queries}
        source = PrometheusSource([server.address], settings.updated({"prometheus.step": "1s", "prometheus.delay": 0}))
        source.open()
        assert "node:memory_percent: 1 series." in source.notes
        # A container may have no disk or network card, and so the same query with any device stands in.
        for query in [query for query, result in found.items() if not result]:
            found[query] = server.query(query.replace('=~"', '=~".+|'))
    for query, result in found.items():
        assert result, query
        for series in result:
            labels, value = series["metric"], float(series["value"][1])
            name = tagged(labels.pop("__name__"), labels.items())
            assert name.startswith("node:") and labels["instance"] == node.host
            assert recipe(settings, name).min_deviation > 0 or recipe(settings, name).low == 0
            assert 0 <= value <= (110 if "percent" in name else np.inf), name


@pytest.mark.slow
def test_node_finds_each_fault_and_no_ordinary_event(tmp_path, capsys):
    history, since = History(), np.maximum(MINUTES - FAULT, 0)
    machine(history, "rest")
    machine(history, "reboot", up=~between(FAULT, FAULT + 2), reset=FAULT + 2)
    machine(history, "upgrade", busy=between(FAULT, FAULT + 5), leaked=2 * GB * AFTER)
    machine(history, "download", written=30 * GB * AFTER, traffic=1 + 10 * between(FAULT, FAULT + 2))
    machine(history, "burn", busy=AFTER)
    machine(history, "leak", leaked=0.12 * GB * since)
    machine(history, "creep", leaked=7 * GB + 0.01 * GB * MINUTES)
    machine(history, "filling", written=0.5 * GB * since)
    machine(history, "inodes", inodes=1e6 * ~AFTER)
    machine(history, "small-files", inodes=1e6 - 1e4 * since)
    machine(history, "down", up=~AFTER)
    machine(history, "flaky", up=~LAPSES)
    machine(history, "flaky-then-down", up=~LAPSES & ~AFTER)
    machine(history, "killed", kills=AFTER)
    machine(history, "cut", traffic=~AFTER)
    history.gauge("up", ~AFTER, job="other", instance="no-machine")
    assert troubled(history, "node", tmp_path) == {
        ("node:cpu_percent", "burn"),
        ("node:memory_percent", "leak"),
        ("node:memory_full", "creep"),
        ("node:disk_free_bytes", "filling"),
        ("node:disk_free_inodes", "small-files"),
        ("node:disk_free_inodes", "inodes"),
        ("node:disk_full", "inodes"),
        ("node:up", "down"),
        ("node:up", "flaky-then-down"),
        ("node:oom_kills", "killed"),
        ("node:network_mbps", "cut"),
    }
    assert {name for _, name in paged(tmp_path)} >= {
        "burn",
        "leak",
        "creep",
        "filling",
        "small-files",
        "inodes",
        "down",
    }
    assert "no series" not in capsys.readouterr().err


@pytest.mark.slow
def test_kubernetes_finds_each_fault_and_no_ordinary_event(tmp_path):
    history, since = History(), np.maximum(MINUTES - FAULT, 0)
    workload(history, "rest")
    workload(history, "rollout", ready=4 - between(FAULT, FAULT + 20), restarts=AFTER)
    workload(history, "scaled-to-zero", wanted=4 * ~AFTER, ready=4 * ~AFTER)
    workload(history, "scaled-up", wanted=4 + 8 * AFTER, ready=4 + 8 * (since > 2))
    workload(history, "outage", ready=4 * (~AFTER & ~LAPSES))
    workload(history, "database", kind="statefulset", ready=4 - 2 * AFTER)
    workload(history, "agent", kind="daemonset", ready=4 - 3 * AFTER)
    workload(history, "pending")
    workload(history, "crashing", restarts=np.minimum(since, 4) + since // 5)
    workload(history, "leak", memory=0.01 * GB * since)
    workload(history, "burn", cores=1.5 * AFTER, throttled=8 * AFTER)
    kubelet(history, "well")
    kubelet(history, "drained", ready=1 - AFTER, cordoned=AFTER)
    kubelet(history, "lost", ready=1 * (~AFTER & ~LAPSES))
    kubelet(history, "short", pressure=1 * AFTER, free=0.5 - 0.001 * MINUTES - 0.02 * AFTER)
    kubelet(history, "small-files", inodes=1e6 - 1e4 * since)
    assert troubled(history, "kubernetes", tmp_path) == {
        ("kube:ready_percent", "outage"),
        ("kube:ready_percent", "database"),
        ("kube:ready_percent", "agent"),
        ("kube:pending_pods", "pending"),
        ("kube:restarts", "crashing"),
        ("kube:memory_percent", "leak"),
        ("kube:cpu_cores", "burn"),
        ("kube:throttled_percent", "burn"),
        ("kube:node_ready", "lost"),
        ("kube:node_pressure", "short"),
        ("kube:volume_full", "short"),
        ("kube:volume_free_bytes", "short"),
        ("kube:volume_free_inodes", "small-files"),
    }
    critical = {"outage", "database", "agent", "lost", "short", "small-files", "crashing"}
    assert {name for _, name in paged(tmp_path)} == critical


def test_kubernetes_finds_that_kube_state_metrics_is_gone(tmp_path):
    history = History()
    history.gauge("kube_node_info", 1, node="a", present=~AFTER)
    assert troubled(history, "kubernetes", tmp_path) == paged(tmp_path) == {("kube:state_metrics_up", None)}
