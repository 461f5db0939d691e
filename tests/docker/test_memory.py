"""Flink's own calculator, which its start scripts run, accepts the memory of every process that is shipped."""

import json
import re
import subprocess

import pytest
import yaml

from jobs.runtime.internals import flink_home
from tests.docker.test_deployment_files import DEPLOYMENT, SERVICES

ROLES = {
    "jobmanager": ("jobManager", "GET_JM_RESOURCE_PARAMS"),
    "taskmanager": ("taskManager", "GET_TM_RESOURCE_PARAMS"),
}


def kubernetes(role):
    """The operator makes a container's memory the size of its process."""
    size = DEPLOYMENT[ROLES[role][0]]["resource"]["memory"]
    return DEPLOYMENT["flinkConfiguration"] | {f"{role}.memory.process.size": size}


def compose(role):
    """The image adds these to the configuration that Flink comes with."""
    shipped = yaml.safe_load((flink_home() / "conf" / "config.yaml").read_text())[role]["memory"]["process"]["size"]
    return {f"{role}.memory.process.size": shipped} | yaml.safe_load(SERVICES[role]["environment"]["FLINK_PROPERTIES"])


@pytest.mark.flink
@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("configuration", [kubernetes, compose])
def test_the_parts_fit_and_leave_a_heap(configuration, role, tmp_path):
    (tmp_path / "config.yaml").write_text("".join(f"{k}: {json.dumps(v)}\n" for k, v in configuration(role).items()))
    jars = f"{flink_home()}/bin/bash-java-utils.jar:{next(flink_home().glob('lib/flink-dist*.jar'))}"
    command = ["java", "-cp", jars, "org.apache.flink.runtime.util.bash.BashJavaUtils", ROLES[role][1]]
    done = subprocess.run([*command, "--configDir", tmp_path], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert int(re.search(r"-Xmx(\d+)", done.stdout)[1]) >= 500 << 20
