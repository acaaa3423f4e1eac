"""What the rendered manifests say."""

import ipaddress
import itertools
import os
import re

import pytest
from kubernetes_validate.utils import ValidationError, validate

from .rendering import BASE, CLUSTER, ROOT, SERVICES, matches, render

both = pytest.mark.parametrize("folder", [BASE, CLUSTER])

# Others that a pod might meet: their namespace's labels, their own, and an address.
# These are only compared with the policies. Nothing is sent to them.
NAMESPACE = "kubernetes.io/metadata.name"
OTHERS = {
    "client": ({"cortex-client": "true"}, {}, "10.1.0.1"),
    "monitor": ({"cortex-monitor": "true"}, {}, "10.1.0.2"),
    "dns": ({NAMESPACE: "kube-system"}, {"k8s-app": "kube-dns"}, "10.1.0.3"),
    "system pod": ({NAMESPACE: "kube-system"}, {}, "172.16.0.1"),
    "namesake": ({NAMESPACE: "other"}, {"app.kubernetes.io/name": "cortex"}, "100.64.0.1"),
    "internet": (None, {}, "203.0.113.1"),
    "private host": (None, {}, "192.168.0.1"),
    "link-local host": (None, {}, "169.254.0.1"),
}
ARROWS = {
    ("client", "gateway", 2468),
    ("client", "cortex", 50051),
    ("monitor", "cortex", 9464),
    ("gateway", "cortex", 50051),
    ("cortex", "talent-runner", 50052),
    ("cortex", "memory", 50053),
    ("cortex", "cognition", 50054),
    ("cognition", "memory", 50053),
    ("cortex", "internet", 443),
    ("talent-runner", "internet", 443),
}
CLUSTER_ARROWS = {
    ("cortex", "postgres", 5432),
    ("memory", "postgres", 5432),
    ("cortex", "nats", 4222),
}


@both
@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_every_object_fits_the_strict_schema(folder, version):
    for each in render(folder).objects:
        assert validate(each, version, strict=True) == version
    deployment = render(folder).all("Deployment")["cortex"]
    with pytest.raises(ValidationError, match="replica"):
        validate(deployment | {"spec": deployment["spec"] | {"replica": 2}}, version, strict=True)


@both
def test_the_policies_allow_the_arrows_of_the_design_and_no_more(folder):
    rendering = render(folder)
    pods = rendering.pods
    ends = {
        n: ({NAMESPACE: "cortex"}, p["metadata"]["labels"], "10.2.0.1") for n, p in pods.items()
    }
    ends |= OTHERS
    policies = [policy["spec"] for policy in rendering.all("NetworkPolicy").values()]
    # 1 stands for every port that nothing names.
    ports = {1, *map(int, re.findall(r"'(?:port|containerPort)': (\d+)", str(rendering.objects)))}

    def lets(name, way, other, port):
        own = [p for p in policies if way in p["policyTypes"]]
        own = [p for p in own if name in pods and matches(p["podSelector"], ends[name][1])]
        rules = [rule for policy in own for rule in policy.get(way.lower(), [])]
        return not own or any(_covers(rule, ends[other], port) for rule in rules)

    allowed = {
        (source, target, *port)
        for source, target in itertools.product(ends, ends)
        for port in itertools.product(ports, ["TCP", "UDP"])
        if source in pods or target in pods
        if lets(source, "Egress", target, port) and lets(target, "Ingress", source, port)
    }
    arrows = {
        (*arrow, "TCP") for arrow in ARROWS | (CLUSTER_ARROWS if folder == CLUSTER else set())
    }
    assert allowed == arrows | set(itertools.product(pods, ["dns"], [53], ["TCP", "UDP"]))


def _covers(rule, end, port):
    """An empty list of ports or peers means all of them."""
    assert not any("endPort" in each for each in rule.get("ports", []))
    ports = [(each["port"], each.get("protocol", "TCP")) for each in rule.get("ports", [])]
    peers = rule.get("from") or rule.get("to")
    return (not ports or port in ports) and (not peers or any(_is(p, *end) for p in peers))


def _is(peer, namespace, labels, address):
    if block := peer.get("ipBlock"):
        ranges = map(ipaddress.ip_network, [block["cidr"], *block.get("except", [])])
        inside, *excepted = (ipaddress.ip_address(address) in each for each in ranges)
        return inside and not any(excepted)
    wanted = peer.get("namespaceSelector", {"matchLabels": {NAMESPACE: "cortex"}})
    in_namespace = namespace is not None and matches(wanted, namespace)
    return in_namespace and matches(peer.get("podSelector", {}), labels)


@both
def test_every_pod_is_confined_and_bounded(folder):
    rendering = render(folder)
    for name, pod in rendering.pods.items():
        spec, container = pod["spec"], rendering.container(name)
        assert spec["enableServiceLinks"] is spec["automountServiceAccountToken"] is False
        assert spec["securityContext"]["runAsNonRoot"]
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        for kind in ["requests", "limits"]:
            assert container["resources"][kind].keys() == {"cpu", "memory"}
        assert "readinessProbe" in container


@pytest.mark.parametrize(
    ("folder", "more"),
    [
        (BASE, {}),
        (
            CLUSTER,
            {
                "cortex-postgres": {"cortex", "memory", "postgres"},
                "cortex-nats": {"cortex", "nats"},
            },
        ),
    ],
)
def test_each_secret_goes_only_to_the_pods_that_need_it(folder, more):
    holders = {}
    for name, pod in render(folder).pods.items():
        for secret in re.findall(r"'secret(?:Key)?Ref': \{[^}]*'name': '([^']+)'", str(pod)):
            holders.setdefault(secret, set()).add(name)
    token = {"cortex", "talent-runner", "memory", "cognition"}
    assert holders == {"cortex-service-token": token, "cortex-providers": {"cortex"}} | more
    assert not render(folder).all("Secret")


@both
def test_the_grace_period_outlasts_the_drain(folder):
    rendering = render(folder)
    for name in SERVICES:
        container = rendering.container(name)
        settings = rendering.all("ConfigMap")[container["envFrom"][0]["configMapRef"]["name"]]
        needed = container["lifecycle"]["preStop"]["sleep"]["seconds"]
        needed += int(settings["data"]["CORTEX_DRAIN_SECONDS"])
        assert rendering.pods[name]["spec"]["terminationGracePeriodSeconds"] >= needed + 5


def test_in_the_base_two_pods_never_share_a_volume():
    deployments = render(BASE).all("Deployment")
    stateful = {n: d["spec"] for n, d in deployments.items() if "claimName" in str(d)}
    assert stateful.keys() == {"cortex", "memory"}
    for spec in stateful.values():
        assert (spec["replicas"], spec["strategy"]) == (1, {"type": "Recreate"})


def test_in_the_cluster_every_service_scales_and_outlives_a_node_drain():
    rendering = render(CLUSTER)
    for name in SERVICES:
        spec = rendering.all("Deployment")[name]["spec"]
        assert "replicas" not in spec
        assert spec["strategy"]["type"] == "RollingUpdate"
        scaler = rendering.all("HorizontalPodAutoscaler")[name]["spec"]
        budget = rendering.all("PodDisruptionBudget")[name]["spec"]
        assert (
            [scaler["scaleTargetRef"]["name"]] == rendering.selected(budget["selector"]) == [name]
        )
        assert scaler["minReplicas"] > budget["maxUnavailable"] > 0
    claims = rendering.all("PersistentVolumeClaim")
    assert {n: c["spec"]["accessModes"] for n, c in claims.items()} == {
        "journal": ["ReadWriteMany"]
    }


def test_in_the_cluster_callers_find_every_replica():
    rendering = render(CLUSTER)
    env = {n: {e["name"]: e.get("value") for e in rendering.container(n)["env"]} for n in SERVICES}
    addresses = [v for own in env.values() for k, v in own.items() if k.endswith("_ADDRESS")]
    assert len(addresses) == 5
    for address in addresses:
        scheme, endpoint = address.split(":///")
        service = rendering.all("Service")[endpoint.partition(":")[0]]
        assert (scheme, service["spec"]["clusterIP"]) == ("dns", "None")
        assert "CORTEX_CONNECTION_AGE_SECONDS" in env[rendering.endpoints()[endpoint][0]]


@both
def test_the_overlay_in_the_manual_sets_the_image_issuer_and_talents(folder, tmp_path):
    page = (ROOT / "docs/operate/kubernetes.md").read_text()
    [example] = re.findall(r"```yaml\n(.*?)```", page, re.S)
    example = example.replace("../base", os.path.relpath(ROOT / "k8s" / folder, tmp_path))
    (tmp_path / "kustomization.yaml").write_text(example)
    (tmp_path / "coach.md").write_text("Coach.")
    rendering = render(tmp_path)
    for name in SERVICES:
        container = rendering.container(name)
        assert container["image"] == "registry.example.com/cortex-mesh:0.1.0"
        settings = rendering.all("ConfigMap")[container["envFrom"][0]["configMapRef"]["name"]]
        assert settings["data"]["CORTEX_AUTH_ISSUER"] == "https://example.auth0.com/"
        assert settings["data"]["CORTEX_AUTH"] == "oidc"
    assert rendering.all("ConfigMap")["cortex-talents"]["data"] == {"coach.md": "Coach."}
