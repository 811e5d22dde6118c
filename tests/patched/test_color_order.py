"""Reclaim goes from green to yellow to red."""

import pytest
from conftest import counter, on_and_off, sparse_file, switch

from lib.guest import MIB

COLORS = ("red", "green", "yellow")


def goes_in_order(group, directory, target, turn):
    pod = group(f"pod{turn}")
    members = {color: group(f"pod{turn}/{color}", pageqos_weight=100, pageqos_target=target)
               for color in COLORS[turn:] + COLORS[:turn]}
    for color, member in members.items():
        member.run(f"cat {sparse_file(directory / color, 48)} >/dev/null")

    for color, member in members.items():
        member.set(pageqos_color=color)
    # In the steps in which a limit makes room.
    for _ in range(64):
        pod.set(reclaim=MIB // 2)
    red, green, yellow = (members[color].cache_mib for color in COLORS)
    print(red, green, yellow)
    return red > 44 and green < yellow - 16


@on_and_off
@pytest.mark.parametrize("target", [0, 64 * MIB], ids=["over-their-shares", "within-them"])
def test_green_goes_first_and_red_last(group, lru, disks, trace, target, on):
    """Ordinary reclaim may take all from one cgroup, so green has each place in turn."""
    switch("color_order", on)
    overrides = counter("color_order_overrides")
    assert all(goes_in_order(group, disks["ext4"], target, turn) for turn in range(3)) == on
    assert (counter("color_order_overrides") > overrides) == ("pageqos_color" in trace()) == on
