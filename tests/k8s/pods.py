"""A stand-in for the kubelet, which runs a rendering's containers as local processes.

Each gets its own command, and the image's and the manifest's environment with nothing added.
Hosts, ports, mount paths and the values of Secrets become local ones.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import grpc
import httpx2
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.support.mesh import DEADLINE
from tests.support.programs import program
from tests.support.servers import free_port
from tests.support.waiting import wait_until

from .rendering import instructions

# The image's virtual environment. Like the tests' own, it has the model in `model`.
INSTALLED = "/opt/cortex"


class Pods:
    def __init__(self, rendering, folder, secrets, hosts):
        """`hosts` replaces addresses outside the rendering, and those of pods not started here."""
        self._rendering, self._folder, self._secrets = rendering, folder, secrets
        self._ports = {
            (pod, port["containerPort"]): free_port()
            for pod in rendering.pods
            for port in rendering.container(pod)["ports"]
        }
        services = {name: self.address(*to) for name, to in rendering.endpoints().items()}
        self._hosts = {"0.0.0.0": "127.0.0.1"} | services | hosts
        self.processes = {}

    def __enter__(self):
        return self

    def __exit__(self, *exc_info):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def address(self, pod, port):
        return f"127.0.0.1:{self._ports[pod, self._rendering.port(pod, port)]}"

    def volume(self, name):
        """The folder of a claim or a ConfigMap."""
        return self._folder / "volumes" / name

    def scratch(self, pod):
        """The folder of a pod's emptyDirs."""
        return self._folder / pod

    def output(self, pod):
        return (self._folder / f"{pod}.log").read_text()

    def start(self, pod):
        container = self._rendering.container(pod)
        paths = {INSTALLED: sys.prefix} | self._mount(pod)
        env = self._environment(container)
        words = [_expand(word, env) for word in container["command"] + container.get("args", [])]
        words = [self._local(pod, word, paths) for word in words]
        if words[0] == "nats-server":
            words[0] = program(words[0])
        env = {name: self._local(pod, value, paths) for name, value in env.items()}
        # The one addition, since a process cannot be given a /tmp of its own.
        env |= {"TMPDIR": paths["/tmp"]} if "/tmp" in paths else {}
        with (self._folder / f"{pod}.log").open("ab") as log:
            self.processes[pod] = subprocess.Popen(
                words,
                env=env,
                cwd=env.get("HOME", self._folder),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def pass_probes(self, pod):
        container = self._rendering.container(pod)

        def passes(probe):
            assert self.processes[pod].poll() is None, self.output(pod)
            return self._probe(pod, probe)

        for kind in ["startupProbe", "readinessProbe", "livenessProbe"]:
            if probe := container.get(kind):
                wait_until(lambda probe=probe: passes(probe), DEADLINE)

    def stop(self, pods):
        """Their exit statuses, which must come within the grace period."""
        for pod in pods:
            self.processes[pod].terminate()
        specs = {pod: self._rendering.pods[pod]["spec"] for pod in pods}
        return {p: self.processes[p].wait(specs[p]["terminationGracePeriodSeconds"]) for p in pods}

    def _probe(self, pod, probe):
        try:
            if get := probe.get("httpGet"):
                url = f"http://{self.address(pod, get['port'])}{get['path']}"
                # The kubelet names the pod by its address, which is not an allowed host.
                headers = {"Host": "pod.invalid"}
                return httpx2.get(url, headers=headers, trust_env=False).is_success
            address = self.address(pod, probe["grpc"]["port"])
            with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
                request = health_pb2.HealthCheckRequest(service=probe["grpc"].get("service"))
                check = health_pb2_grpc.HealthStub(channel).Check
                answer = check(request, timeout=probe["timeoutSeconds"])
                return answer.status == answer.SERVING
        except (httpx2.TransportError, grpc.RpcError):
            return False

    def _mount(self, pod):
        volumes = {v["name"]: v for v in self._rendering.pods[pod]["spec"].get("volumes", [])}
        paths = {}
        for mount in self._rendering.container(pod).get("volumeMounts", []):
            volume = volumes[mount["name"]]
            if "emptyDir" in volume:
                folder = self.scratch(pod) / volume["name"]
                folder.mkdir(parents=True)
            elif "configMap" in volume:
                name = volume["configMap"]["name"]
                folder = self.volume(name)
                project(folder, self._rendering.all("ConfigMap")[name]["data"])
            else:
                name = volume["persistentVolumeClaim"]["claimName"]
                assert name in self._rendering.all("PersistentVolumeClaim")
                folder = self.volume(name)
                (folder / "lost+found").mkdir(parents=True, exist_ok=True)
            paths[mount["mountPath"]] = str(folder)
        return paths

    def _environment(self, container):
        env = {"PATH": f"{INSTALLED}/bin"}
        if container["image"].startswith("cortex-mesh:"):
            pairs = (word.split("=", 1) for words in instructions("ENV")[-1] for word in words)
            env = {name: value.replace("$PATH", os.defpath) for name, value in pairs}
        for source in container.get("envFrom", []):
            if "secretRef" in source:
                env |= self._secrets[source["secretRef"]["name"]]
            else:
                env |= self._rendering.all("ConfigMap")[source["configMapRef"]["name"]]["data"]
        for entry in container["env"]:
            if "value" in entry:
                env[entry["name"]] = _expand(entry["value"], env)
            else:
                reference = entry["valueFrom"]["secretKeyRef"]
                env[entry["name"]] = self._secrets[reference["name"]][reference["key"]]
        return env

    def _local(self, pod, value, paths):
        if value.isdigit():
            return str(self._ports.get((pod, int(value)), value))
        if value.startswith("/"):
            roots = [root for root in paths if Path(value).is_relative_to(root)]
            assert roots, f"{pod} uses {value}, which is in neither a volume nor the image."
            return paths[roots[0]] + value.removeprefix(roots[0])
        # A name that no Service has fails here, before anything could look it up.
        address = r"(?<![\w.-])[a-z][\w.-]*:\d+(?=/|$)"
        return self._hosts.get(value) or re.sub(address, lambda m: self._hosts[m[0]], value)


def project(folder, files):
    """Write a ConfigMap as the kubelet does: links into `..data`, itself a link that is swapped."""
    folder.mkdir(parents=True, exist_ok=True)
    version = Path(tempfile.mkdtemp(prefix="..", dir=folder))
    for name, text in files.items():
        (version / name).write_text(text)
    (folder / "..data_tmp").symlink_to(version.name)
    (folder / "..data_tmp").replace(folder / "..data")
    shown = {path.name for path in folder.iterdir() if not path.name.startswith("..")}
    for name in files.keys() - shown:
        (folder / name).symlink_to(f"..data/{name}")
    for name in shown - files.keys():
        (folder / name).unlink()


def _expand(text, env):
    """`$(NAME)` sees only the variables that come before it."""
    return re.sub(r"\$\((\w+)\)", lambda found: env[found[1]], text)
