"""The last release's commands, settings and messages are all still there."""

import json
import subprocess

import pytest
from conftest import BIN, TOP
from nodes import GIB, MIB, NO_POLICY, POOL, container, database, node_of, serving

from released import FIXTURES, names, released_names


def test_every_program_command_and_flag_is_still_offered():
    assert released_names("commands.txt") - names.commands(BIN) == set()


def test_every_field_of_the_protocol_keeps_its_number_and_type():
    present = names.protocol((TOP / "api/pageqos.proto").read_text())
    assert released_names("protocol.txt") - present == set()


@pytest.mark.parametrize("file", sorted((FIXTURES / "inputs").iterdir()), ids=lambda one: one.name)
def test_a_configuration_or_a_bundle_means_what_it_did(node, file):
    result = node.run("pageqos", "check", file)
    assert (result.returncode, result.stderr) == (0, "")
    present = dict(names.leaves(json.loads(result.stdout)))
    released = dict(names.leaves(json.loads((FIXTURES / f"checked/{file.stem}.json").read_text())))
    assert {path: present[path] for path in released if path in present} == released


@pytest.mark.parametrize("program", ["pageqos", "pageqosd", "pageqos-probe"])
def test_the_flags_that_no_help_lists(node, program):
    assert node.run(program, "--version").stdout.startswith(f"{program} ")
    assert node.run(program, "-h").stdout.startswith(f"usage: {program} ")


@pytest.mark.slow
@pytest.mark.parametrize("one", [
    container("new"),
    database("red", settings=[NO_POLICY]),
    database("direct", does_direct_io=True, lending_floor_bytes=0, indicators=[], flows=[]),
    database("placed", color="none", cache_target_bytes=9830 * MIB, cache_floor_bytes=GIB,
             cache_ceiling_bytes=20 * GIB, curve_is_measured=False, pattern="scan", has_home=True,
             home=1, home_reason="as set", home_pool=POOL, pool={**POOL, "domain": "/a.slice"},
             slices=[{"directory": "/data", "node": 1, "cache_bytes": GIB, "placed_bytes": MIB}]),
], ids=lambda one: one["name"])
@pytest.mark.parametrize("command", [["status"], ["explain", "it"]], ids=" ".join)
def test_a_pipe_gets_every_line_that_the_release_gave_it_and_in_order(node, one, command):
    release = subprocess.check_output([TOP / "tests/released/build"], text=True).strip()
    with serving(node.run_dir, {**node_of(one), "sharing": {"value": "strict"}}):
        released, present = (node.run(program, *command, check=True).stdout.splitlines()
                             for program in (f"{release}/build/bin/pageqos", "pageqos"))
    assert [line for line in present if line in released] == released != []
