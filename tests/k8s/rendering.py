"""The manifests as Kustomize renders them. That needs no cluster."""

import os
import subprocess
from functools import cache
from pathlib import Path

import yaml

from tests.support.programs import program

ROOT = Path(__file__).parents[2]
BASE, CLUSTER = "base", "overlays/cluster"
SERVICES = ["cortex", "talent-runner", "memory", "cognition", "gateway"]


class Rendering:
    def __init__(self, objects):
        self.objects = objects
        workloads = self.all("Deployment") | self.all("StatefulSet")
        self.pods = {name: workload["spec"]["template"] for name, workload in workloads.items()}

    def all(self, kind):
        return {each["metadata"]["name"]: each for each in self.objects if each["kind"] == kind}

    def container(self, pod):
        [container] = self.pods[pod]["spec"]["containers"]
        return container

    def port(self, pod, port):
        """The number of a port that the pod declares, given that or its name."""
        ports = self.container(pod)["ports"]
        [number] = [p["containerPort"] for p in ports if port in (p["name"], p["containerPort"])]
        return number

    def selected(self, selector):
        return [n for n, pod in self.pods.items() if matches(selector, pod["metadata"]["labels"])]

    def endpoints(self):
        """The pod and port behind each `service:port`."""
        found = {}
        for name, service in self.all("Service").items():
            [pod] = self.selected({"matchLabels": service["spec"]["selector"]})
            for port in service["spec"]["ports"]:
                found[f"{name}:{port['port']}"] = pod, self.port(pod, port["targetPort"])
        return found


@cache
def render(folder):
    """`folder` is under k8s/, or absolute."""
    command = [program("kubectl"), "kustomize", ROOT / "k8s" / folder]
    done = subprocess.run(command, env={"KUBECONFIG": os.devnull}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return Rendering(list(yaml.safe_load_all(done.stdout)))


def matches(selector, labels):
    expressions = selector.get("matchExpressions", [])
    assert all(each["operator"] == "In" for each in expressions)
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels.get(each["key"]) in each["values"] for each in expressions
    )


def instructions(keyword):
    """The arguments of the Dockerfile's instructions of one kind, for each stage."""
    stages = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").split("\nFROM ")[1:]
    lines = [[line.split() for line in stage.splitlines()] for stage in stages]
    return [[words[1:] for words in stage if words[:1] == [keyword]] for stage in lines]
