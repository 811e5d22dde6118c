"""The table in docs/engines.md."""

import json
import subprocess
import tomllib
from functools import partial
from pathlib import Path

import pytest
from conftest import DOCKER_CONFIG, SHARE, ctr_remove, ctr_run, managed

from lib import cri, guest
from lib.guest import CGROUPS, MIB, run, wait_for

WRAPPER = "/usr/local/bin/pageqos-runtime"
thorough = partial(pytest.param, marks=pytest.mark.thorough)
runtimes = pytest.mark.parametrize("runtime", ["runc", thorough("crun")])
drivers = pytest.mark.parametrize("driver", ["systemd", thorough("cgroupfs")])


def check(container, runtime, driver):
    """The cgroup's name tells the driver, and what the real runtime keeps in /run tells that."""
    entry = managed(container)
    assert entry["weight"] == 400 and entry["cgroup"].endswith(".scope") == (driver == "systemd")
    wait_for(lambda: int((CGROUPS / entry["cgroup"][1:] / "memory.low").read_text()) > 0)
    kept = run("find", "/run", "-path", f"*/{entry['id']}/*", "-printf", "%f\n", check=False)
    assert {"runc": "state.json", "crun": "status"}[runtime] in kept.stdout.split()


def limit_of(container):
    cgroup = CGROUPS / managed(container)["cgroup"][1:]
    return min(int(text) for file in cgroup.glob("**/memory.max")
               if (text := file.read_text().strip()) != "max")


def exercise(engine, container, can_update=True):
    assert run(*engine, "exec", "-t", container, "tty").stdout.startswith("/dev/pts/")
    if can_update:
        run(*engine, "update", "--memory=64m", "--memory-swap=64m", container)
        assert limit_of(container) == 64 * MIB
    run(*engine, "pause", container)
    wait_for(lambda: managed(container)["state"] == "paused")
    run(*engine, "unpause", container)
    run(*engine, "restart", "-t0", container)
    assert managed(container)["weight"] == 400


@pytest.fixture(scope="module", params=[thorough("cgroupfs"), "systemd"])
def dockers_driver(request):
    """The first also has user namespaces."""
    def restart(text):
        DOCKER_CONFIG.write_text(text)
        run("systemctl", "reset-failed", "docker")
        run("systemctl", "restart", "docker")
        guest.image.cache_clear()

    before = DOCKER_CONFIG.read_text()
    options = {"live-restore": True, "exec-opts": [f"native.cgroupdriver={request.param}"]}
    if request.param == "cgroupfs":
        for name in ("subuid", "subgid"):
            Path(f"/etc/{name}").write_text("nobody:200000:65536\nnogroup:200000:65536\n")
        options["userns-remap"] = "nobody:nogroup"
    restart(json.dumps({**json.loads(before), **options}))
    yield request.param
    DOCKER_CONFIG.write_text(before)


@runtimes
def test_docker(dockers_driver, configure, runtime):
    configure(f"[runtime]\npath = {runtime}\n")
    container = run(*guest.docker_run("-dt", "--runtime=pageqos", "-ePAGEQOS_WEIGHT=400"),
                    "sleep", "1000").stdout.strip()
    try:
        check(container, runtime, dockers_driver)
        exercise(["docker"], container, can_update=runtime == "runc")
        if runtime == "runc":
            run("systemctl", "restart", "docker")
            mapping = run("docker", "exec", container, "cat", "/proc/self/uid_map").stdout
            assert ("200000" in mapping) == (dockers_driver == "cgroupfs")
            assert managed(container)["weight"] == 400
    finally:
        run("docker", "rm", "-f", container)
    assert managed(container) is None


def podman_run(engine, owner, *options):
    root = guest.new_root()
    run("chown", "-R", f"{owner}:{owner}", root)
    return run(*engine, "run", "-dt", "--network=none", "-v/usr:/usr:ro", *options,
               "--annotation=pageqos.io/weight=400", "--rootfs", root, "sleep",
               "1000").stdout.strip()


@pytest.mark.parametrize("how, runtime, driver", [
    thorough("wrapper", "runc", "systemd"), thorough("wrapper", "runc", "cgroupfs"),
    thorough("wrapper", "crun", "systemd"), ("wrapper", "crun", "cgroupfs"),
    thorough("hooks", "runc", "cgroupfs"), thorough("hooks", "crun", "systemd")])
def test_podman(configure, how, runtime, driver):
    configure(f"[runtime]\npath = {runtime}\n")
    run("pageqos", "setup", "podman")
    engine = ["podman", f"--cgroup-manager={driver}", *(
        ["--runtime=pageqos"] if how == "wrapper" else
        [f"--runtime={runtime}", f"--hooks-dir={SHARE}/deploy/podman"])]
    is_exercised = (runtime == "crun") == (driver == "systemd")
    container = podman_run(engine, *((300000, "--uidmap=0:300000:65536") if runtime == "runc"
                                     else (0,)))
    try:
        check(container, runtime, driver)
        if is_exercised:
            exercise(engine, container)
    finally:
        run(*engine, "rm", "-f", "-t0", container)
        run("pageqos", "setup", "podman", "--undo")
    assert managed(container) is None


@runtimes
@drivers
def test_containerd(configure, runtime, driver):
    configure(f"[runtime]\npath = {runtime}\n")
    name = f"{runtime}-{driver}"
    ctr_run(name, f"--runc-binary={WRAPPER}", "--annotation=pageqos.io/weight=400",
            *["--runc-systemd-cgroup", f"--cgroup=system.slice:ctr:{name}"] * (driver == "systemd"))
    try:
        check(name, runtime, driver)
        assert run("ctr", "task", "exec", "--exec-id=1", name, "echo", "in").stdout == "in\n"
        run("ctr", "task", "pause", name)
        wait_for(lambda: managed(name)["state"] == "paused")
        run("ctr", "task", "resume", name)
    finally:
        ctr_remove(name)
    assert managed(name) is None


@pytest.fixture
def containerds_file():
    before = cri.CONFIG.read_bytes()
    yield cri.CONFIG
    cri.CONFIG.write_bytes(before)


def test_containerd_has_the_last_word_on_its_own_file(containerds_file):
    text = f"oom_score = 'low'\n{cri.NODES_CONFIG}"
    containerds_file.write_text(text)
    result = run("pageqos", "setup", "containerd", check=False)
    assert result.returncode == 1 and "containerd does not take the result" in result.stderr
    assert containerds_file.read_text() == text
    assert not list(containerds_file.parent.glob(".pageqos*"))


def test_containerd_takes_the_runtime_from_the_import_that_setup_names(containerds_file, tmp_path):
    drop_in = tmp_path / "cri.toml"
    drop_in.write_text(cri.NODES_CONFIG.replace("SystemdCgroup", "systemdCgroup"))
    containerds_file.write_text(f"version = 2\nimports = ['{tmp_path}/*.toml']\n")
    assert str(drop_in) in run("pageqos", "setup", "containerd", check=False).stderr
    run("pageqos", "setup", "containerd", "--config", drop_in)
    cri.restart_containerd()
    [plugin] = [table for name, table in tomllib.loads(
        run("containerd", "config", "dump").stdout)["plugins"].items() if name.endswith(".cri")]
    assert plugin["containerd"]["runtimes"]["pageqos"]["options"] == {"SystemdCgroup": True,
                                                                      "BinaryName": WRAPPER}


@pytest.mark.parametrize("text, reason, is_refused_from_23", [
    ("\ufeff{}", "byte-order mark", False), ('{"unknown": 1}', "does not take the result", True)])
def test_dockers_own_file_is_judged_by_its_version(text, reason, is_refused_from_23):
    is_new = int(run("dockerd", "--version").stdout.split()[2].split(".")[0]) >= 23
    before = DOCKER_CONFIG.read_text()
    DOCKER_CONFIG.write_text(text)
    result = run("pageqos", "setup", "docker", "--dry-run", check=False)
    DOCKER_CONFIG.write_text(before)
    assert (result.returncode, reason in result.stderr) == (
        (1, True) if is_new == is_refused_from_23 else (0, False))


def test_podman_has_the_last_word_on_its_own_file():
    file = Path("/etc/containers/containers.conf.d/50-pageqos.conf")
    file.parent.mkdir(exist_ok=True)
    file.write_text("[engine]\nnum_locks = 'many'\n")
    result = run("pageqos", "setup", "podman", check=False)
    file.unlink()
    assert result.returncode == 1 and "podman does not take the result" in result.stderr


@pytest.mark.parametrize("kind", ["journald", "syslog"])
def test_an_error_reaches_the_journal_where_crun_would_log(tmp_path, kind):
    (tmp_path / "config.json").write_text('{"annotations": {"pageqos.io/weight": "heavy"}}')
    run(WRAPPER, f"--log={kind}:to-{kind}", "create", "--bundle", tmp_path, "c1", check=False)
    wait_for(lambda: '"heavy" is not a number' in run("journalctl", "-t", f"to-{kind}").stdout)


@pytest.mark.thorough
def test_a_rootless_container_runs_unmanaged_and_doctor_says_why():
    run("useradd", "-m", "tenant")
    run("install", "-d", "-otenant", "/run/tenant")
    engine = ["runuser", "-utenant", "--", "env", "-C/", "XDG_RUNTIME_DIR=/run/tenant", "podman",
              f"--runtime={WRAPPER}", "--cgroup-manager=cgroupfs", "--storage-driver=vfs"]
    container = podman_run(engine, "tenant")
    try:
        assert managed(container) is None
        assert run(*engine, "exec", container, "echo", "in").stdout == "in\n"
        assert "Rootless containers run unmanaged" in run("pageqos", "doctor").stdout
    finally:
        subprocess.run([*engine, "rm", "-f", "-t0", container])
