"""What is in deploy/, as far as it can be checked without a cluster."""

import json
import os
import subprocess

import yaml
from conftest import BIN, TOP

KUBERNETES = TOP / "deploy/kubernetes"


def kustomize(name):
    text = subprocess.check_output(["kubectl", "kustomize", KUBERNETES / name],
                                   env={**os.environ, "KUBECONFIG": os.devnull})
    return {one["kind"]: one for one in yaml.safe_load_all(text)}


def test_the_base_and_the_podmonitor_fit_together():
    base, monitor = kustomize("base"), kustomize("monitoring")["PodMonitor"]["spec"]
    pod = base["DaemonSet"]["spec"]["template"]
    assert base["RuntimeClass"]["handler"] == "pageqos"
    assert pod["spec"]["volumes"][0]["configMap"]["name"] == base["ConfigMap"]["metadata"]["name"]
    assert monitor["selector"]["matchLabels"] == pod["metadata"]["labels"]
    port = pod["spec"]["containers"][0]["ports"][0]
    assert monitor["podMetricsEndpoints"][0]["port"] == port["name"]
    assert f":{port['containerPort']}\n" in base["ConfigMap"]["data"]["pageqos.conf"]


def test_the_manifests_for_nri_fit_together_and_have_the_charts_configuration(node):
    made, monitor = kustomize("nri"), kustomize("monitoring")["PodMonitor"]["spec"]
    pod, text = made["DaemonSet"]["spec"]["template"], made["ConfigMap"]["data"]["pageqos.conf"]
    assert pod["spec"]["volumes"][0]["configMap"]["name"] == made["ConfigMap"]["metadata"]["name"]
    assert monitor["selector"]["matchLabels"] == pod["metadata"]["labels"]
    values = yaml.safe_load((KUBERNETES / "chart/values.yaml").read_text())
    assert text == f"{values['options']}\n{values['defaults']}"
    config = json.loads(node.run("pageqos", "check", KUBERNETES / "nri/pageqos.conf").stdout)
    port = pod["spec"]["containers"][0]["ports"][0]["containerPort"]
    assert (config["nri"], config["listen"]) == ("auto", f"[::]:{port}")


def test_the_examples_annotations_are_valid(node):
    weights = []
    for pod in yaml.safe_load_all((KUBERNETES / "example.yaml").read_text()):
        node.write_bundle(annotations={
            **pod["metadata"]["annotations"],
            "io.kubernetes.cri.container-name": pod["spec"]["containers"][0]["name"]})
        weights.append(json.loads(node.run("pageqos", "check", node.config_json).stdout)["weight"])
    assert weights == [400, 100]


def test_completion_offers_every_command(node):
    offered = subprocess.check_output(["bash", "-c", f"""
        source {TOP}/deploy/bash/pageqos
        COMP_WORDS=(pageqos "") COMP_CWORD=1
        _pageqos
        echo "${{COMPREPLY[@]}}" """], text=True).split()
    usage = subprocess.check_output([BIN / "pageqos", "--help"], text=True).splitlines()
    assert [line.split()[0] for line in usage[2:] if line[2] != " "] == offered[:-2]
