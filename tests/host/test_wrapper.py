"""pageqos-runtime, in front of a mock runtime."""

import json
import os
import shutil
import subprocess

import pytest
from conftest import BIN, MOCK_RUNTIME

RUNTIME_STATUS = 7


def test_create_adds_each_hook_once_and_hands_over(node):
    for _ in range(2):
        result = node.create("--root", "/r")
        assert (result.returncode, result.stdout, result.stderr) == (RUNTIME_STATUS, "", "")
    assert node.runtime_arguments() == [
        "--root", "/r", "create", "--bundle", str(node.bundle), "c1"]
    assert node.hooks() == {
        stage: [{"path": str(BIN / "pageqos-hook"), "args": ["pageqos-hook", stage],
                 "env": [f"{name}={value}" for name, value in node.env.items()]}]
        for stage in ("createRuntime", "poststop")}


def test_the_runtime_keeps_the_wrappers_pid(node):
    process = subprocess.Popen([BIN / "pageqos-runtime", "create", "-b", node.bundle, "c1"],
                               env=node.env, stdin=subprocess.DEVNULL)
    process.wait()
    assert (node.root / "mock.called").read_text().split("\0")[0] == str(process.pid)


def test_every_byte_that_is_not_ours_survives(node):
    head = (b'{ "ociVersion":"9.9", "future": {"a":[1.10e+400, -0.0, "\\u0000\\ud800x\xff"]},\r\n'
            b'\t"deep": ' + b"[" * 200 + b"]" * 200 + b',\n'
            b' "process": {"rlimits": [{"hard": 18446744073709551615}]},\n'
            b' "hooks": {"prestart": [{"path": "/other"}] ')
    tail = b"} , \"last\":\"\\/\" }\n\n"
    node.config_json.write_bytes(head + tail)
    assert node.create().returncode == RUNTIME_STATUS
    after = node.config_json.read_bytes()
    assert after.startswith(head) and after.endswith(tail)
    assert list(json.loads(b"{" + after[len(head) + 1:-len(tail)] + b"}")) == [
        "createRuntime", "poststop"]


def test_the_file_is_replaced_whole_and_keeps_its_mode(node):
    node.config_json.chmod(0o640)
    before = node.config_json.read_text()
    with node.config_json.open() as earlier_reader:
        node.create()
        assert earlier_reader.read() == before
    assert node.hooks()
    assert node.config_json.stat().st_mode & 0o777 == 0o640
    assert os.listdir(node.bundle) == ["config.json"]


@pytest.mark.parametrize("line", [
    "create --bundle=bundle c1", "create -b=bundle c1", "create -bbundle c1", "create c1 -b bundle",
    "run -d --pid-file -b -bundle bundle c1", "restore --image-path x -b bundle c1",
    "--root state --log-level=info --systemd-cgroup --criu delete create -b bundle c1",
    "--rootless true --cgroup-manager systemd create -b bundle state",
])
def test_the_bundle_is_found_on_any_command_line(node, line):
    assert node.run("pageqos-runtime", *line.split()).returncode == RUNTIME_STATUS
    assert node.hooks()
    assert node.runtime_arguments() == line.split()


def test_the_bundle_defaults_to_the_working_directory(node):
    node.run("pageqos-runtime", "run", "c1", cwd=node.bundle)
    assert node.hooks()


@pytest.mark.parametrize("line", [
    "", "--version", "features", "state create", "--root create state c1", "kill c1 9",
    "exec c1 run --bundle .", "delete --force run", "create --help", "--help create", "--root",
])
def test_other_calls_pass_untouched_and_silent_even_with_a_bad_conf(node, line):
    node.write_bundle(env=["PAGEQOS_WEIGHT=heavy"])
    node.conf.write_text("max_weight = lots\n" + node.conf.read_text())
    result = node.run("pageqos-runtime", *line.split(), cwd=node.bundle)
    assert (result.returncode, result.stdout, result.stderr) == (RUNTIME_STATUS, "", "")
    assert node.runtime_arguments() == line.split()
    assert not node.hooks()


def test_update_leaves_standard_input_to_the_runtime(node):
    node.run("pageqos-runtime", "update", "--resources", "-", "c1", stdin='{"memory": {}}')
    assert (node.root / "mock.stdin").read_text() == '{"memory": {}}'


def test_runc_is_preferred_and_is_never_the_wrapper_itself(node):
    node.conf.write_text("")
    (node.root / "first").mkdir()
    (node.root / "first/runc").symlink_to(BIN / "pageqos-runtime")
    node.add_runtime("first/crun")
    node.add_runtime("runc")
    node.run("pageqos-runtime", "list", env={**node.env, "PATH": f"{node.root}/first:{node.root}"})
    assert node.runtime_arguments("runc") == ["list"]


def test_a_bad_setting_is_reported_where_each_engine_looks(node):
    node.write_bundle(annotations={"pageqos.io/weight": 'hea"vy\n'})
    before = node.config_json.read_bytes()
    log = node.root / "log.json"
    log.write_text('{"level":"info","msg":"earlier"}\n')
    result = node.create("--log", log, "--log-format=json")

    message = 'pageqos: pageqos.io/weight: "hea"vy\\x0a" is not a number from 1 to 10000'
    assert (result.returncode, result.stderr) == (1, message + "\n")
    entries = [json.loads(line) for line in log.read_text().splitlines()]
    assert [(entry["level"], entry["msg"]) for entry in entries] == [
        ("info", "earlier"), ("error", message)]
    assert node.runtime_arguments() is None
    assert node.config_json.read_bytes() == before


@pytest.mark.parametrize("content, cause", [
    (b'{"a": 1', "not valid JSON"),
    (b'{"a":' + b"[" * 100000, "256 levels"),
    (b'{"a":"' + b"x" * (16 << 20) + b'"}', "16.0 MiB"),
    ("{}".encode("utf-16"), "UTF-16"),
], ids=["cut", "deep", "large", "utf16"])
def test_a_bad_bundle_is_refused_and_left_alone(node, content, cause):
    node.config_json.write_bytes(content)
    result = node.create()
    assert result.returncode == 1
    assert str(node.config_json) in result.stderr and cause in result.stderr
    assert node.config_json.read_bytes() == content


@pytest.mark.parametrize("conf, cause", [
    ("[runtime]\npth = /bin/true\n", "Line 2"),
    ("[runtime]\npath = /nowhere/runc\n", "/nowhere/runc: Cannot run it: No such file"),
    (f"[runtime]\npath = {BIN}/pageqos-runtime\n", "the wrapper itself"),
])
def test_a_guessed_runtime_starts_no_container_and_reaches_a_running_one(node, conf, cause):
    node.conf.write_text(conf)
    result = node.create()
    assert result.returncode == 1
    assert str(node.conf) in result.stderr and cause in result.stderr

    node.add_runtime("runc")
    node.run("pageqos-runtime", "kill", "c1", env={**node.env, "PATH": str(node.root)})
    assert node.runtime_arguments("runc") == ["kill", "c1"]


def test_the_guess_is_first_a_runtime_of_the_same_name(node):
    node.conf.write_text("[runtime]\npath = /nowhere/crun\n")
    node.add_runtime("runc")
    node.add_runtime("crun")
    node.run("pageqos-runtime", "kill", "c1", env={**node.env, "PATH": str(node.root)})
    assert node.runtime_arguments("crun") == ["kill", "c1"]


def test_another_bad_option_stops_no_container_and_lets_no_variable_in(node):
    node.write_bundle(env=["PAGEQOS_WEIGHT=heavy"])
    node.conf.write_text(node.conf.read_text() + "[node]\nallow_env = flase\n")
    result = node.create()
    assert result.returncode == RUNTIME_STATUS and "Line 4: allow_env" in result.stderr
    assert node.hooks()


def test_a_sandbox_is_left_alone(node):
    node.write_bundle(annotations={"io.kubernetes.cri.container-type": "sandbox",
                                   "pageqos.io/weight": "heavy"})
    assert node.create().returncode == RUNTIME_STATUS
    assert not node.hooks()


def test_without_its_hook_the_container_starts_unmanaged(node):
    alone = shutil.copy(BIN / "pageqos-runtime", node.root)
    result = node.run(alone, "--log", "log", "create", "-b", node.bundle, "c1")
    assert (result.returncode, result.stderr) == (RUNTIME_STATUS, "")
    assert "level=warning" in (node.root / "log").read_text()
    assert not node.hooks()


@pytest.mark.parametrize("log, files", [("file:log", ["log"]), ("log:1", ["log:1"]),
                                        ("journald:log", []), ("syslog:log", [])])
def test_only_a_log_that_is_a_file_is_opened_as_one(node, log, files):
    node.write_bundle(annotations={"pageqos.io/weight": "heavy"})
    assert "is not a number" in node.create("--log", log).stderr
    assert {file.name: "level=error" in file.read_text()
            for file in node.root.glob("*log*")} == dict.fromkeys(files, True)


def test_the_hooks_path_may_be_any_text(node):
    odd = node.root / 'a "b" \\ é'
    odd.mkdir()
    shutil.copy(BIN / "pageqos-runtime", odd)
    (odd / "pageqos-hook").write_text(MOCK_RUNTIME)
    (odd / "pageqos-hook").chmod(0o755)
    node.run(odd / "pageqos-runtime", "create", "-b", node.bundle, "c1")
    assert node.hooks()["poststop"][0]["path"] == str(odd / "pageqos-hook")
