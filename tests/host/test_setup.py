"""pageqos setup, on files of the test's own."""

import json
import tomllib

import pytest
from conftest import BIN, TOP

WRAPPER = str(BIN / "pageqos-runtime")
CRI = "io.containerd.grpc.v1.cri"


@pytest.fixture
def setup(node):
    def run(engine, *options):
        return node.run("pageqos", "setup", engine, "--config", run.file, *options)

    run.file = node.root / "engine/config"
    return run


def round_trip(setup, engine, text):
    """Returns the file with the runtime in it."""
    if text is not None:
        setup.file.parent.mkdir()
        setup.file.write_bytes(text.encode())
    shown = setup(engine, "--dry-run").stdout
    assert len(list(setup.file.parent.glob("*"))) == (text is not None)
    assert setup(engine).returncode == 0
    edited, again = setup.file.read_text(), setup(engine)
    assert edited == shown and "already has" in again.stdout and again.stderr == ""
    assert setup(engine, "--undo").returncode == 0
    assert [file.read_bytes().decode() for file in setup.file.parent.iterdir()] == (
        [] if text is None else [text])
    return edited


@pytest.mark.parametrize("text", [
    None, "", "{}", '{"runtimes": null}', '{"runtimes":{}}', '{\r\n"a": 18446744073709551615}\r\n',
    '{"x": {"runtimes": 1}, "runtimes": {"crun": {"path": "c"}}, "y": "\\u00e4{"}'])
def test_docker_gains_the_runtime_and_keeps_the_rest(setup, text):
    before = json.loads(text or "{}")
    assert json.loads(round_trip(setup, "docker", text)) == {
        **before, "runtimes": {**(before.get("runtimes") or {}), "pageqos": {"path": WRAPPER}}}


@pytest.mark.parametrize("others", [[], ["a"], ["z"], ["a", "z"]])
def test_undo_keeps_what_was_changed_since(setup, others):
    setup("docker")
    runtimes = {name: {"path": name} for name in others}
    setup.file.write_text(json.dumps({"default-runtime": "pageqos", "debug": True, "runtimes": {
        **runtimes, "pageqos": {"path": "/old", "runtimeArgs": []}}}, sort_keys=True))
    assert setup("docker", "--undo").returncode == 0
    assert json.loads(setup.file.read_text()) == {"debug": True, "runtimes": runtimes}


@pytest.mark.parametrize("keys", ["ppp", "ppa", "app", "papbp"])
def test_undo_takes_out_a_key_however_often_it_stands(setup, keys):
    setup.file.parent.mkdir()
    members = ['"pageqos": {"path": "/old"}' if key == "p" else f'"{key}": 1' for key in keys]
    setup.file.write_text('{"runtimes": {' + " , ".join(members) + "}}")
    assert setup("docker", "--undo").returncode == 0
    assert json.loads(setup.file.read_text()) == {"runtimes": {k: 1 for k in keys if k != "p"}}


@pytest.mark.parametrize("text, plugin, systemd", [
    (None, CRI, False), ("# nothing\n", CRI, False), ("version = 2", CRI, False),
    ('root = "/x"\r\n', "cri", False),
    ("version = 3\n[plugins.'io.containerd.cri.v1.runtime'.containerd.runtimes.runc.options]\n"
     "  SystemdCgroup = true # yes\n", "io.containerd.cri.v1.runtime", True),
    (f'version = 2\n[plugins."{CRI}".containerd.runtimes]\n'
     f'[plugins."{CRI}".containerd.runtimes.runc.options]\nSystemdCgroup = true\n'
     f'[plugins."{CRI}".containerd.runtimes.crun.options]\nSystemdCgroup = false\n'
     f'[plugins."{CRI}".containerd]\ndefault_runtime_name = "crun"\n', CRI, False)])
def test_containerd_gets_its_versions_table_and_the_default_runtimes_driver(setup, text, plugin,
                                                                            systemd):
    config = tomllib.loads(round_trip(setup, "containerd", text))
    runtimes = config["plugins"][plugin]["containerd"]["runtimes"]
    assert "runc" in runtimes and runtimes["pageqos"] == {
        "runtime_type": "io.containerd.runc.v2", "pod_annotations": ["pageqos.io/*"],
        "options": {"SystemdCgroup": systemd, "BinaryName": WRAPPER}}


@pytest.mark.parametrize("version", ["1.x", "2.x"])
def test_the_examples_are_what_setup_writes(setup, version):
    example = (TOP / f"deploy/containerd/config-{version}.toml").read_text()
    written = round_trip(setup, "containerd", example[:example.rindex("\n\n")])
    assert tomllib.loads(written.replace(str(BIN), "/usr/local/bin")) == tomllib.loads(example)


def test_what_later_lines_rely_on_stays(setup):
    setup("containerd")
    setup.file.write_text(setup.file.read_text().replace("false", "true") + "[metrics]\n")
    assert "already has" in setup("containerd").stdout
    setup("containerd", "--undo")
    config = tomllib.loads(setup.file.read_text())
    assert (config["version"], config["metrics"]) == (2, {})
    assert list(config["plugins"][CRI]["containerd"]["runtimes"]) == ["runc"]


@pytest.mark.parametrize("engine, text, later", [
    ("docker", "{}", ""),
    ("containerd", "", '[plugins.cri.containerd]\ndefault_runtime_name = "pageqos"\n')])
def test_a_second_run_keeps_the_first_backup_and_does_not_name_it(setup, engine, text, later):
    setup.file.parent.mkdir()
    setup.file.write_text(text)
    backup = setup.file.with_name("config.before-pageqos")
    assert str(backup) in setup(engine).stdout
    setup.file.write_text(setup.file.read_text().replace(WRAPPER, "/moved") + later)
    result = setup(engine)
    assert "Added" in result.stdout and str(backup) not in result.stdout
    assert backup.read_text() == text and WRAPPER in setup.file.read_text()


@pytest.mark.parametrize("engine, text", [
    ("docker", '\ufeff{\r\n\t"debug" : true \r\n}\r\n'), ("podman", "\ufeff# mine\r\n"),
    ("containerd", "\ufeff 'version'\t=  2 \r\n")])
def test_a_byte_order_mark_stays_and_new_lines_end_as_the_others(setup, engine, text):
    assert WRAPPER in round_trip(setup, engine, text)
    setup(engine)
    data = setup.file.read_bytes().decode()
    assert data.startswith("\ufeff") and data.count("\n") == data.count("\r\n")


@pytest.mark.parametrize("default, arguments, note", [
    ({"Path": "runc", "runtimeargs": ["--debug"]}, {"runtimeArgs": ["--debug"]}, None),
    ({"path": "/opt/youki", "runtimeArgs": ["--debug"]}, {}, '"path = /opt/youki" under [runtime]'),
    ({"path": "/old/pageqos-runtime", "runtimeArgs": ["-x"]}, {"runtimeArgs": ["-x"]}, None),
    ({"runtimeType": "io.containerd.kata.v2"}, {}, "mine, cannot run the wrapper")])
def test_docker_inherits_the_arguments_that_are_for_the_same_program(node, setup, default,
                                                                     arguments, note):
    node.conf.unlink()
    setup.file.parent.mkdir()
    setup.file.write_text(json.dumps({"runtimes": {"mine": default}, "default-runtime": "mine"}))
    result = setup("docker")
    assert json.loads(setup.file.read_text())["runtimes"]["pageqos"] == {"path": WRAPPER,
                                                                         **arguments}
    assert note in result.stderr if note else result.stderr == ""


RELEASED_LINES = f"""[plugins."{CRI}".containerd.runtimes.runc]
  runtime_type = "io.containerd.runc.v2"
# From here on, written by `pageqos setup`.
[plugins."{CRI}".containerd.runtimes.pageqos]
  runtime_type = "io.containerd.runc.v2"
  pod_annotations = ["pageqos.io/*"]
[plugins."{CRI}".containerd.runtimes.pageqos.options]
  SystemdCgroup = false
  BinaryName = "{WRAPPER}"
# Up to here, written by `pageqos setup`.
"""


@pytest.mark.parametrize("engine, before, after", [
    *(("containerd", text, text + RELEASED_LINES) for text in (
        "version = 2\r\n", "version = 2\nimports = ['gone.toml']\n", "version = 2\nroot = '\n",
        "# DO NOT EDIT\nversion = 2\n")),
    ("docker", '{\r\n}', '{\n  "runtimes": {\n    "pageqos": {"path": "/old"}\n  }\n\r\n}')])
def test_what_the_first_release_wrote_is_undone_to_the_byte(setup, engine, before, after):
    setup.file.parent.mkdir()
    setup.file.write_bytes(after.encode())
    setup.file.with_name("config.before-pageqos").write_bytes(before.encode())
    assert setup(engine, "--undo").returncode == 0
    assert [file.read_bytes().decode() for file in setup.file.parent.iterdir()] == [before]


def test_podman_gets_a_file_of_its_own(setup):
    assert tomllib.loads(round_trip(setup, "podman", None)) == {
        "engine": {"runtimes": {"pageqos": [WRAPPER]}}}


@pytest.mark.parametrize("engine, data, reason", [
    ("docker", b'{"a": }', "not valid JSON at line 1"), ("docker", b"[]", "not a JSON object"),
    ("docker", b'{"runtimes": []}', "not an object"), ("docker", "{}".encode("utf-16"), "UTF-16"),
    ("docker", b'{"runtimes": {"pageqos": 1', "not valid JSON"),
    ("docker", b'{"Runtimes": {}}', "lower case"),
    ("podman", b"[engine", "not valid TOML"), ("podman", b"engine = {}", "inline tables"),
    ("podman", b"[ Engine . 'runtimes' ]", "has [engine.runtimes] already"),
    ("containerd", b"[plugins.cri.containerd.runtimes.pageqos]\n", "by hand"),
    ("containerd", b"[plugins.cri.containerd]\nruntimes = {}\n", "inline tables"),
    ("containerd", b'disabled_plugins = ["cri"]\n', "is disabled"),
    ("containerd", f'[plugins."{CRI}"]\n'.encode(), "version = 2"),
    ("containerd", b"# From here on, written by `pageqos setup`.\n", "is missing")])
def test_a_file_that_cannot_be_edited_stays_as_it_is(setup, engine, data, reason):
    setup.file.parent.mkdir()
    setup.file.write_bytes(data)
    result = setup(engine)
    assert result.returncode == 1 and reason in result.stderr and str(setup.file) in result.stderr
    assert [file.read_bytes() for file in setup.file.parent.iterdir()] == [data]
