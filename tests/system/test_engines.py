"""From an engine's command to the daemon's list."""

import json
import shutil
import socket
from pathlib import Path

import pytest
from conftest import RECORDS, managed, number, signal_daemon

from lib import guest
from lib.guest import docker_run, run, wait_for


@pytest.mark.thorough
def test_a_docker_container_is_managed_for_its_whole_life(docker):
    container = docker("web", 400)
    entry = managed("web")
    assert (entry["id"], entry["weight"], entry["color"]) == (container.id, 400, "none")

    assert run("docker", "exec", "web", "echo", "hello").stdout == "hello\n"
    run("docker", "update", "--memory=64m", "--memory-swap=64m", "web")
    assert number(container.cgroup, "memory.max") == 64 << 20
    run("docker", "pause", "web")
    wait_for(lambda: managed("web")["state"] == "paused")
    run("docker", "unpause", "web")
    run("docker", "restart", "-t0", "web")
    wait_for(lambda: managed("web")["state"] == "idle")
    assert len(list(RECORDS.iterdir())) == 1

    container.remove()
    assert managed("web") is None
    assert not list(RECORDS.iterdir())


def test_a_bad_value_reaches_the_user_through_docker():
    result = run(*docker_run("--rm", "--runtime=pageqos", "-ePAGEQOS_WEIGHT=heavy"), "true",
                 check=False)
    assert result.returncode != 0
    assert 'PAGEQOS_WEIGHT: "heavy" is not a number from 1 to 10000' in result.stderr


@pytest.mark.thorough
def test_dockers_block_io_weight_is_the_default(docker):
    docker("plain", "", "--blkio-weight=300")
    assert managed("plain")["weight"] == 300


@pytest.mark.thorough
def test_podman_passes_annotations_and_shows_errors():
    def podman(weight, *command):
        return run("podman", "--runtime=/usr/local/bin/pageqos-runtime", "run", "--rm",
                   "--network=none", "-v/usr:/usr:ro", "-v/run/pageqos:/run/pageqos",
                   f"--annotation=pageqos.io/weight={weight}", "--rootfs", guest.new_root(),
                   *command, check=False)

    result = podman(800, "/usr/local/bin/pageqos", "status", "--json")
    assert result.returncode == 0, result.stderr
    assert [entry["weight"] for entry in json.loads(result.stdout)["containers"]] == [800]
    assert 'pageqos.io/weight: "0" is not a number' in podman(0, "true").stderr


@pytest.mark.parametrize("driver", ["systemd", "cgroupfs"])
@pytest.mark.parametrize("runtime", ["runc", "crun"])
def test_each_runtime_and_driver_protects_the_cgroup_and_its_ancestors(bare, configure, runtime,
                                                                       driver):
    configure(f"[runtime]\npath = {runtime}\n")
    first, second = (bare(f"{runtime}-{driver}-{i}", driver=driver) for i in range(2))
    assert guest.CGROUPS / managed(first.name)["cgroup"][1:] == first.cgroup

    def ancestors_cover_both():
        lows = [number(container.cgroup, "memory.low") for container in (first, second)]
        return all(lows) and all(number(ancestor, "memory.low") == sum(lows)
                                 for ancestor in first.cgroup.parents[:2])
    wait_for(ancestors_cover_both)

    for container in (first, second):
        container.remove()
    wait_for(lambda: number(first.cgroup.parents[1], "memory.low") == 0)


def test_a_70_kb_annotation_does_not_hide_the_weight(bare):
    bare("big", 700, {"a": "x" * 70000})
    assert managed("big")["weight"] == 700


def test_a_pods_container_has_its_own_name_and_weight(bare):
    bare("hash", 200, {"io.kubernetes.cri.container-name": "db", "pageqos.io/weight.db": "900",
                       "io.kubernetes.cri.sandbox-name": "shop",
                       "io.kubernetes.cri.sandbox-namespace": "prod"})
    entry = managed("db")
    assert (entry["weight"], entry["pod"], entry["namespace"]) == (900, "shop", "prod")


def test_under_crio_the_runtime_is_its_crun_but_for_what_runc_has_started(request):
    crun, old = Path("/usr/libexec/crio/crun"), Path("/run/pageqos-crio/old/state.json")
    for file, top in ((crun, crun.parent), (old, old.parents[1])):
        file.parent.mkdir(parents=True)
        request.addfinalizer(lambda top=top: shutil.rmtree(top))
    crun.write_text("#!/bin/sh\necho crun\n")
    crun.chmod(0o755)
    old.touch()
    assert [run("pageqos-runtime", *root, "state", name, check=False).stdout == "crun\n"
            for root, name in ((["--root", old.parents[1]], "new"),
                               ([f"--root={old.parents[1]}"], "new"),
                               (["--root", old.parents[1]], "old"), ([], "new"))
            ] == [True, True, False, False]


def test_containers_start_whatever_state_the_daemon_is_in_and_are_adopted(bare):
    signal_daemon("STOP")
    bare("beside-frozen", 200)
    signal_daemon("CONT")
    run("systemctl", "stop", "pageqosd")
    bare("beside-stopped", 300)
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind("/run/pageqos/pageqos.sock")
    bare("beside-stale-socket", 400)
    gone = bare("gone", 500)
    gone.runtime("kill", "gone", "KILL")
    wait_for(lambda: "populated 0" in (gone.cgroup / "cgroup.events").read_text())
    gone.cgroup.rmdir()

    run("systemctl", "start", "pageqosd")
    assert {entry["name"]: entry["weight"] for entry in guest.status()["containers"]} == {
        "beside-frozen": 200, "beside-stopped": 300, "beside-stale-socket": 400}
    assert len(list(RECORDS.iterdir())) == 3


def test_a_container_whose_poststop_never_runs_is_dropped(bare):
    container = bare("killed", driver="systemd")
    container.runtime("kill", "killed", "KILL")
    wait_for(lambda: managed("killed") is None and not list(RECORDS.iterdir()))
