"""What pageqos setup makes of containerd's files: their versions, spellings and imports."""

import tomllib

import pytest
from conftest import BIN

PLUGINS = {1: "cri", 2: "io.containerd.grpc.v1.cri", 3: "io.containerd.cri.v1.runtime",
           4: "io.containerd.cri.v1.runtime"}
RUNC = "io.containerd.runc.v2"
SYSTEMD = "[CRI.containerd.runtimes.runc.options]\nSystemdCgroup = true\n"
PLAIN = {"runtime_type": RUNC, "pod_annotations": ["pageqos.io/*"],
         "options": {"SystemdCgroup": True, "BinaryName": str(BIN / "pageqos-runtime")}}


class Files:
    """In their texts, CRI stands for the plugin's table in that version."""

    def __init__(self, node):
        self.node = node
        self.root = node.root / "etc"

    def write(self, version, text, name="config.toml"):
        file = self.root / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text((f"version = {version}\n" if version else "") +
                        text.replace("CRI", f'plugins."{PLUGINS.get(version, "cri")}"'))

    def setup(self, *options, name="config.toml"):
        return self.node.run("pageqos", "setup", "containerd", "--config", self.root / name,
                             *options)

    def contents(self):
        return {file: file.read_bytes() for file in self.root.rglob("*") if file.is_file()}

    def added(self, version, name="config.toml"):
        """The new runtime, which an undo takes out again. Keeps the notes."""
        before, result = self.contents(), self.setup(name=name)
        assert result.returncode == 0, result.stderr
        self.notes = result.stderr
        text = (self.root / name).read_bytes()
        assert text.startswith(before.get(self.root / name, b""))
        table = tomllib.loads(text.decode())
        for key in ("plugins", PLUGINS[version], "containerd", "runtimes"):
            [table] = [value for other, value in table.items() if other.lower() == key]
        assert self.setup("--undo", name=name).returncode == 0 and self.contents() == before
        return table["pageqos"]

    def refusal(self, name="config.toml"):
        before, result = self.contents(), self.setup(name=name)
        assert result.returncode == 1 and self.contents() == before
        return result.stderr


@pytest.fixture
def files(node):
    return Files(node)


@pytest.mark.parametrize("version", [None, 1, 2, 3, 4])
def test_the_new_runtime_has_all_that_the_default_one_has(files, version):
    files.write(version, r"""
        [CRI.containerd.runtimes."my.own"]
        runtime_type = 'io.containerd.runc.v2'
        base_runtime_spec = 'C:\spec "ä".json'
        pod_annotations = [
          "shop/*", # the shop's
          "pageqos.io/*",
        ]
        cni_max_conf_num = 0x10
        privileged_without_host_devices = true
        options = { SystemdCgroup = true, IoUid = 1_000, "a b".c = [1.5, "\t"] }
        [CRI.containerd]
        default_runtime_name = "my.own"
        """)
    assert files.added(version or 1) == {
        "runtime_type": RUNC, "base_runtime_spec": 'C:\\spec "ä".json', "cni_max_conf_num": 16,
        "pod_annotations": ["shop/*", "pageqos.io/*"], "privileged_without_host_devices": True,
        "options": {**PLAIN["options"], "IoUid": 1000, "a b": {"c": [1.5, "\t"]}}}


@pytest.mark.parametrize("version, text", [
    *((2, SYSTEMD.replace("SystemdCgroup", key))
      for key in ("systemdCgroup", "systemdcgroup", "SYSTEMDCGROUP", "'SystemdCgroup'")),
    (3, SYSTEMD.replace("SystemdCgroup", "SystemDCGroup").replace("runtimes", "Runtimes")),
    (2, SYSTEMD.replace("containerd.runtimes", " CONTAINERD . 'RUNTIMES'")),
    (2, "CRI.containerd.runtimes.runc.options.SystemdCgroup = true"),
    (3, "[CRI.containerd]\nruntimes.runc.options = { SystemdCgroup = true }"),
    (2, "[CRI.containerd.runtimes]\nrunc = { options = { SystemdCgroup = true } }"),
    (2, "root = '''\n[CRI.containerd.runtimes.pageqos]\n'''\n" + SYSTEMD),
    (2, "disabled_plugins = ['io.containerd.snapshotter.v1.zfs'] # not cri]\n" + SYSTEMD),
    (1, "[CRI]\nsystemd_cgroup = true\n[CRI.containerd.runtimes.runc]\n"
        "runtime_type = 'io.containerd.runtime.v1.linux'\nruntime_root = '/run/x'")])
def test_any_spelling_of_the_driver_is_found(files, version, text):
    files.write(version, text)
    assert files.added(version) == PLAIN and files.notes == ""


def test_another_program_is_named_with_the_way_to_keep_it(node, files):
    files.write(2, SYSTEMD + "binaryName = '/opt/youki'")
    assert files.added(2) == PLAIN and '"path = /opt/youki" under [runtime]' in files.notes
    node.conf.write_text("[runtime]\npath = /opt/youki\n")
    assert files.added(2) == PLAIN and files.notes == ""


def test_runc_is_copied_where_the_default_cannot_run_the_wrapper(files):
    files.write(3, SYSTEMD + "[CRI.containerd]\ndefault_runtime_name = 'kata'\n"
                "[CRI.containerd.runtimes.kata]\nruntime_type = 'io.containerd.kata.v2'\n"
                "options.ConfigPath = '/etc/kata.toml'")
    assert files.added(3) == PLAIN and "kata, is of the type" in files.notes


def test_containerd_2_merges_imports_in_their_order(files):
    files.write(3, "imports = ['conf.d/*.toml', 'none/*.toml', 'config.toml']\n"
                "[CRI.containerd.runtimes.runc]\nsnapshotter = 'first'\ncni_conf_dir = '/cni'")
    files.write(3, "imports = ['../last']\n" + SYSTEMD.replace("true", "false"), "conf.d/.1.toml")
    files.write(3, "[CRI.containerd.runtimes.runc]\nsnapshotter = 'second'", "conf.d/2.toml")
    files.write(2, "[CRI.registry]\nconfig_path = '/certs'", "conf.d/3.toml")
    files.write(3, SYSTEMD, "last")
    assert files.added(3) == {**PLAIN, "snapshotter": "second", "cni_conf_dir": "/cni"}


def test_a_drop_in_whose_directory_is_new_is_read_with_the_file_above(files):
    files.write(3, f'imports = ["conf.d/*.toml"]\n{SYSTEMD}')
    assert files.added(3, "conf.d/pageqos.toml") == PLAIN
    files.write(3, f'imports = ["conf.d/*.toml"]\n{SYSTEMD}x = ')
    assert "config.toml, which may import it" in files.refusal("conf.d/pageqos.toml")


def test_the_file_that_has_the_runtime_already_is_named(files):
    files.write(3, f'imports = ["conf.d/*.toml"]\n{SYSTEMD}')
    assert files.setup(name="conf.d/own.toml").returncode == 0
    assert "own.toml; name that with --config" in files.refusal()
    assert "own.toml; name that with --config" in files.setup("--undo").stderr


def test_no_template_is_made_that_would_lack_its_base(files):
    files.write(None, "# for later\n", "config.toml.tmpl")
    for name in ("config.toml.tmpl", "config-v3.toml.tmpl"):
        assert '{{ template "base" . }}' in files.refusal(name)


def test_a_new_drop_in_has_the_version_and_the_default_of_the_file_that_imports_it(files):
    files.write(3, "# File generated by k3s. DO NOT EDIT.\nimports = ['conf.d/*.toml']\n" + SYSTEMD)
    (files.root / "conf.d").mkdir()
    assert files.added(3, "conf.d/pageqos.toml") == PLAIN
    assert files.setup("--dry-run", name="conf.d/pageqos.toml").stdout.startswith("version = 3\n")


def test_containerd_1_takes_runtimes_only_from_the_last_file_with_cri_settings(files):
    files.write(2, "imports = ['conf.d/*.toml']")
    files.write(2, SYSTEMD, "conf.d/cri.toml")
    files.write(2, "[debug]\nlevel = 'info'", "conf.d/debug.toml")
    for name in ("config.toml", "conf.d/debug.toml", "conf.d/new.toml"):
        assert f"from {files.root}/conf.d/cri.toml; name that file" in files.refusal(name)
    assert files.added(2, "conf.d/cri.toml") == PLAIN


@pytest.mark.parametrize("first, version, text, reason", [
    (3, 3, "root = '", "not valid TOML"), (3, 2, SYSTEMD, "rename that first"),
    (2, 3, "", "the same \"version\""), (None, 2, "", "the same \"version\""),
    (3, 3, "disabled_plugins = ['io.containerd.grpc.v1.cri']", "is disabled"),
    (3, 3, "[CRI.containerd.runtimes.pageqos]", "by hand"),
    (3, 3, "imports = ['gone.toml']", "gone.toml does not exist"),
    (3, 3, "imports = ['.']", "not an ordinary file")])
def test_a_fault_in_an_import_names_that(files, first, version, text, reason):
    files.write(first, "imports = ['conf.d/a.toml']")
    files.write(version, text, "conf.d/a.toml")
    message = files.refusal()
    assert reason in message and "conf.d/" in message


def test_imports_have_a_limit(files):
    files.write(3, "imports = ['conf.d/*']")
    for number in range(256):
        files.write(3, "", f"conf.d/{number}")
    assert "more than 256 files" in files.refusal()


@pytest.mark.parametrize("version, text, reason", [
    (3, "root = '/data\n", "not valid TOML at line 2"),
    (2, SYSTEMD * 2, "not valid TOML at line 4"),
    (2, "é = 1", "not valid TOML"), (2, "a = 1\rb = 2\r", "carriage return"),
    (2, "a" + ".a" * 100000 + " = 1", "more than 1000 dots"),
    (2, "a" + ".a" * 99 + "= 1", "nested"),
    (5, "", "knows 1 to 4"), ('"2"', "", "without quotes"),
    (None, "\ufeffversion = 3", "byte-order mark"), (None, "Version = 2", "letter case"),
    (2, SYSTEMD.replace("Cgroup", "CGroup"), "letter case"),
    (3, SYSTEMD + "systemdCgroup = false", "both SystemdCgroup and systemdCgroup"),
    (3, SYSTEMD.replace("true", "'true'"), "true or false"),
    (2, "[plugins.cri.cni]", "rename that first"),
    (None, f"[plugins.'{PLUGINS[3]}']", "version = 3"),
    (3, f"DISABLED_PLUGINS = [\n'{PLUGINS[3]}',\n]", "is disabled"),
    (2, "[CRI]\ncontainerd = { snapshotter = 'zfs' }", "Line 3 has containerd in braces"),
    (2, "[CRI.containerd]\ndefault_runtime_name = 'gone'", '"gone", and no runtime'),
    (2, "[CRI.containerd.default_runtime]\nruntime_type = 'io.containerd.runc.v2'\n"
        "options.SystemdCgroup = true", "different default runtimes"),
    (None, "# File generated by rke2. DO NOT EDIT.\nversion = 3", "config.toml.tmpl"),
    (None, "\ufeff# File generated by k3s.\r\nversion = 2", "k3s generates it"),
    (None, "# k0s_managed=true\nversion = 2", "/etc/k0s/containerd.d"),
    (None, "## /etc/cri/conf.d/00-base.part\nversion = 3", "20-customization.part"),
    (2, "[CRI.containerd]\ndefault_runtime_name = 'shimpei'", "Bottlerocket"),
    (None, "#\n# Ansible managed\nversion = 2", '"# Ansible managed"'),
    (None, '{{ template "base" . }}', "is a template")], ids=lambda value: str(value)[:24])
def test_what_containerd_would_not_take_or_keep_is_refused(files, version, text, reason):
    files.write(version, text)
    assert reason in files.refusal()


@pytest.mark.parametrize("name, template", [
    ("rancher/k3s/agent/etc/containerd/config.toml", "config.toml.tmpl"),
    ("snap/microk8s/7/args/containerd.toml", "containerd-template.toml")])
def test_a_generated_file_without_a_comment_is_known_by_its_path(files, name, template):
    files.write(2, SYSTEMD, name)
    assert template in files.refusal(name)


def test_a_runtime_that_has_fallen_behind_the_default_stays_with_a_note(files):
    files.write(2, SYSTEMD.replace("true", "false"))
    files.setup()
    file = files.root / "config.toml"
    file.write_text(file.read_text().replace("false", "true", 1))
    before, result = files.contents(), files.setup()
    assert "already has" in result.stdout and "differs from the default" in result.stderr
    assert files.contents() == before


def test_an_undo_is_refused_while_an_import_makes_the_runtime_the_default(files):
    files.write(3, "imports = ['conf.d/*.toml']")
    files.setup()
    files.write(3, "[CRI.containerd]\ndefault_runtime_name = 'pageqos'", "conf.d/a.toml")
    assert "a.toml, which containerd reads with it: default_runtime" in files.setup("--undo").stderr
