"""make help, compile_commands.json, the lint of what changed, and the runner's own rules."""

import json
import os
import re
import runpy
import shutil
import subprocess

import pytest
from conftest import TOP


def make(*arguments):
    return subprocess.check_output(["make", "-s", "-C", TOP, *arguments], text=True,
                                   env={**os.environ, "MAKEFLAGS": ""})


def test_help_explains_every_phony_target():
    makefiles = (TOP / "Makefile").read_text() + (TOP / "tests/tests.mk").read_text()
    phony = " ".join(re.findall(r"^\.PHONY:(.*)", makefiles, re.MULTILINE)).split()
    assert sorted(re.findall(r"^(\S+) +\w", make("help"), re.MULTILINE)) == sorted(phony)


def test_each_source_has_a_compile_command_that_works(tmp_path):
    database = tmp_path / "database.json"
    make("compile_commands.json", f"COMPILE_COMMANDS={database}", "CPPFLAGS=-DGIVEN='a b'")
    entries = {entry["file"]: entry for entry in json.loads(database.read_text())}
    assert set(entries) == {str(source.relative_to(TOP)) for source in TOP.glob("*/**/*.c")
                            if source.relative_to(TOP).parts[0] not in ("build", "kernel")
                            and not source.name.endswith(".bpf.c")}
    entry = entries["daemon/main.c"]
    assert "-DGIVEN=a b" in entry["arguments"]
    subprocess.run([*entry["arguments"], "-fsyntax-only"], cwd=entry["directory"], check=True)


def test_lint_of_what_changed_sees_the_branch_and_new_files_but_not_main(tmp_path):
    def shell(script):
        subprocess.run(["sh", "-ec", 'commit() { git add -A; git -c user.name=test '
                        f'-c user.email=test@localhost commit -qm test; }}; {script}'],
                       cwd=tmp_path, check=True)

    def faulted(*options):
        result = subprocess.run([tmp_path / "tests/lint", *options, "clang-format"],
                                capture_output=True, text=True)
        files = set(re.findall(r"^api/(\w+)\.c:", result.stderr, re.MULTILINE))
        assert (result.returncode != 0) == bool(files), result.stderr
        return files

    shell("mkdir api daemon deploy kernel probes shim tests .ci")
    shutil.copy(TOP / "tests/lint", tmp_path / "tests")
    shell("git init -qb main; echo 'int  x;' | tee api/old.c >api/gone.c; commit")
    assert faulted("--changed") == set()
    shell("git switch -qc topic; mv api/gone.c api/committed.c; commit; cp api/old.c api/new.c")
    assert faulted("--changed") == {"committed", "new"}
    assert faulted() == {"committed", "new", "old"}


@pytest.fixture
def run_unit_program(tmp_path):
    """Runs a program that ends with that status, and returns the runs so far and the verdict."""
    runner, program = runpy.run_path(str(TOP / "tests/run")), tmp_path / "test_mock"

    def run(status, quick=True):
        program.write_text(f"""#!/bin/sh
            echo >>"$0.runs"
            echo '<testsuite><testcase name="one"/></testsuite>' >"$CMOCKA_XML_FILE"
            exit {status}""")
        program.chmod(0o755)
        job = runner["Job"]("unit", tmp_path, quick=quick, thorough=False, idle=False)
        runner["unit_program"](job, program)
        assert job.results["test_mock: one"]
        return len((tmp_path / "test_mock.runs").read_text()), all(job.results.values())

    return run


def test_only_a_quick_run_skips_a_unit_program_and_only_one_that_passed(run_unit_program):
    assert [run_unit_program(status) for status in (0, 0, 1, 1, 0)] == [
        (1, True), (1, True), (2, False), (3, False), (4, True)]
    assert run_unit_program(0, quick=False) == (5, True)
