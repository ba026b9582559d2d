"""The manifests as Kustomize renders them. No cluster runs them."""

import base64
import json
import shutil
import socket
import sys

import pytest
import yaml
from cryptography import x509

from ranweave_controller.service.settings import ServiceSettings
from tests.deploy.containers import ROOT, run

pytestmark = pytest.mark.system

HOSTS = "--host", "controller-0.controller", "--host", "controller-1.controller"


@pytest.fixture(scope="module")
def objects(need, tmp_path_factory):
    kubectl, home = need("kubectl"), tmp_path_factory.mktemp("kubernetes")
    folder = shutil.copytree(
        ROOT / "deploy" / "kubernetes", home / "copy", ignore=shutil.ignore_patterns("certs")
    )
    run(sys.executable, "-m", "ranweave_cli", "certs", folder / "certs", *HOSTS)
    # Some builds of kubectl ask the cluster for its version, so the cluster is a closed port.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        cluster = {"server": f"http://127.0.0.1:{closed.getsockname()[1]}"}
        config = {
            "clusters": [{"name": "none", "cluster": cluster}],
            "contexts": [{"name": "none", "context": {"cluster": "none"}}],
            "current-context": "none",
        }
        (home / "config").write_text(json.dumps(config))
        text = run(kubectl, "kustomize", folder, HOME=str(home), KUBECONFIG=str(home / "config"))
    return list(yaml.safe_load_all(text))


def of_kind(objects, *kinds):
    return {one["metadata"]["name"]: one for one in objects if one["kind"] in kinds}


def pods(objects):
    workloads = of_kind(objects, "StatefulSet", "Deployment")
    return {name: workload["spec"]["template"] for name, workload in workloads.items()}


def environment(pod):
    return {one["name"]: one.get("value") for one in pod["spec"]["containers"][0]["env"]}


@pytest.mark.parametrize("version", ["1.33", "1.36"])
def test_they_fit_the_schemas(objects, version):
    import kubernetes_validate

    for one in objects:
        assert kubernetes_validate.validate(one, version, strict=True) == version
    misspelt = of_kind(objects, "Service")["controller"] | {"spec": {"clusterIp": "None"}}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(misspelt, version, strict=True)


def test_every_pod_is_confined_probed_and_bounded(objects):
    assert set(pods(objects)) == {"controller", "etcd", "agents"}
    for pod in pods(objects).values():
        (container,) = pod["spec"]["containers"]
        assert pod["spec"]["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}
        assert {"readinessProbe", "livenessProbe"} <= set(container)
        assert "memory" in container["resources"]["limits"]


def test_selectors_and_secrets_refer_to_what_exists(objects):
    templates = pods(objects)
    for name, service in of_kind(objects, "Service").items():
        assert service["spec"]["selector"] == templates[name]["metadata"]["labels"]
    for name, budget in of_kind(objects, "PodDisruptionBudget").items():
        assert budget["spec"]["selector"]["matchLabels"] == templates[name]["metadata"]["labels"]
    volumes = [volume for pod in templates.values() for volume in pod["spec"].get("volumes", [])]
    assert {volume["secret"]["secretName"] for volume in volumes} == set(of_kind(objects, "Secret"))


def test_the_controller_knows_its_settings_and_agents_dial_names_in_its_certificate(objects):
    given = environment(pods(objects)["controller"])
    settings = {name.removeprefix("RANWEAVE_").lower(): text or "x" for name, text in given.items()}
    members = ServiceSettings(**settings).etcd.split(",")
    assert len(members) == of_kind(objects, "StatefulSet")["etcd"]["spec"]["replicas"]

    secret = pods(objects)["controller"]["spec"]["volumes"][0]["secret"]["secretName"]
    pem = base64.b64decode(of_kind(objects, "Secret")[secret]["data"]["tls.crt"])
    extensions = x509.load_pem_x509_certificate(pem).extensions
    names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    dialled = environment(pods(objects)["agents"])["RANWEAVE_CONTROLLER"].split(",")
    assert len(dialled) == of_kind(objects, "StatefulSet")["controller"]["spec"]["replicas"]
    assert {address.split(":")[0] for address in dialled} <= {str(name.value) for name in names}
