"""The Debian package, on a node that has never had pageqos."""

import json

import pytest
from conftest import CONF, DOCKER_CONFIG, SHARE, ctr_remove, ctr_run, files_of_pageqos, managed

from lib import guest
from lib.guest import run, wait_for


@pytest.mark.parametrize("outlives_it", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_install_run_upgrade_and_purge(without_pageqos, outlives_it):
    old, new = sorted(SHARE.glob("pageqos_*.deb"))
    plain = json.dumps({"bridge": "none", "iptables": False})
    DOCKER_CONFIG.write_text(plain)
    run("dpkg", "-i", old)
    run("pageqos", "setup", "docker")
    run("systemctl", "reload", "docker")
    assert "FAIL" not in run("pageqos", "doctor").stdout
    container = guest.Container("weighted", 400)
    wait_for(lambda: int(container.read("memory.low")) > 0)

    if not outlives_it:
        CONF.write_text(CONF.read_text().replace("max_weight = 10000", "max_weight = 300"))
        pids = container.read("cgroup.procs")
        run("dpkg", "-i", new)
        assert (managed("weighted")["weight"], container.read("cgroup.procs")) == (300, pids)
        container.remove()

    run("dpkg", "--purge", "pageqos")
    assert DOCKER_CONFIG.read_text() == plain
    if outlives_it:
        assert container.read("memory.low") == "0"
        assert run("docker", "exec", "weighted", "echo", "up").stdout == "up\n"
        run("docker", "rm", "-f", "weighted")
    wait_for(lambda: files_of_pageqos() == [])


@pytest.mark.thorough
@pytest.mark.parametrize("wrapper", ["/usr/bin/pageqos-runtime", "pageqos-runtime"])
def test_it_stays_while_a_container_of_containerd_needs_it(without_pageqos, wrapper):
    run("dpkg", "-i", max(SHARE.glob("pageqos_*.deb")))
    ctr_run("needy", f"--runc-binary={wrapper}")
    try:
        refusal = run("dpkg", "--purge", "pageqos", check=False)
        assert refusal.returncode != 0 and "stop them first" in refusal.stderr
        assert managed("needy")
    finally:
        ctr_remove("needy")
        run("dpkg", "--purge", "pageqos")
    wait_for(lambda: files_of_pageqos() == [])
