"""The last release's JSON members, metrics and kernel files are all still there."""

from contextlib import suppress

from lib.guest import wait_for
from released import FIXTURES, released_names
from released.scene import BACKEND, playing


def test_a_busy_node_shows_every_released_name():
    missing = {file.name: released_names(f"{BACKEND}/{file.name}")
               for file in (FIXTURES / BACKEND).glob("*.txt")}
    assert missing

    def has_shown_all():
        for file, seen in scene.observe().items():
            missing[file] -= seen
        return not any(missing.values())

    with playing() as scene, suppress(TimeoutError):
        wait_for(has_shown_all, 60)
    assert {file: names for file, names in missing.items() if names} == {}
