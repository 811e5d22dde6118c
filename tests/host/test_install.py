"""make install."""

import os
import subprocess

from conftest import TOP


def test_install_honours_prefix_and_destdir_and_can_be_undone(tmp_path):
    def make(goal):
        subprocess.run(["make", "-s", "-C", TOP, goal, "PREFIX=/opt/q", f"DESTDIR={tmp_path}"],
                       check=True, env={**os.environ, "MAKEFLAGS": ""})
        return sorted(str(path.relative_to(tmp_path / "opt/q"))
                      for path in tmp_path.rglob("*") if path.is_file())

    unit = "lib/systemd/system/pageqosd.service"
    assert make("install") == [
        "bin/pageqos", "bin/pageqos-hook", "bin/pageqos-placer", "bin/pageqos-probe",
        "bin/pageqos-runtime", "bin/pageqosd", unit,
        "share/bash-completion/completions/pageqos"]
    assert "\nExecStart=/opt/q/bin/pageqosd\n" in (tmp_path / "opt/q" / unit).read_text()
    assert make("uninstall") == []
