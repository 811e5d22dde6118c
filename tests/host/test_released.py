"""The last release's commands, settings and messages are all still there."""

import json

import pytest
from conftest import BIN, TOP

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
