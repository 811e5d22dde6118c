"""The weighted lock queue. Needs a guest with 8 CPUs, booted with kunit.enable=1."""

import re
import statistics
import time

import pytest
from conftest import ALLOCATE, counter, switch

from lib.guest import run, wait_for

# The kernel holds each zone's lock while it counts the free pages for this file.
HOLD_LOCKS = """
while True:
    open("/proc/pagetypeinfo").read()
"""


def test_kunit_shows_order_bounded_waiting_and_mutual_exclusion():
    log = run("dmesg").stdout
    assert "pageqos-queue: pass:5 fail:0 skip:0" in log, log
    assert log.count("turns, passed over") == 8
    assert counter("lock_queue_overtakes") > 0


def test_allocations_queue_only_while_it_is_on(group, trace):
    """It is on first, which shows that the loads are at work and do contend."""
    assert counter("lock_queue") == counter("lock_queue_waits") == 0
    switch("lock_queue", True)
    for number, program in enumerate([ALLOCATE] * 5 + [HOLD_LOCKS] * 2, 1):
        group(f"load{number}", pageqos_weight=100 * number).start(f"python3 -c '{program}'")
    wait_for(lambda: re.search("pageqos_queue_wait: weight=[2-5]00 ", trace()), 120)

    switch("lock_queue", False)
    waits = counter("lock_queue_waits")
    time.sleep(8)
    assert counter("lock_queue_waits") == waits > 0


@pytest.mark.thorough
def test_under_real_allocation_the_light_are_passed_over_and_none_starves(group, trace):
    light, heavy, cpus = 100, 1000, 8
    switch("lock_queue", True)
    for number, weight in enumerate([light, heavy] * 3):
        group(f"load{number}", pageqos_weight=weight).start(f"python3 -c '{ALLOCATE}'")
    group("holder").start(f"python3 -c '{HOLD_LOCKS}'")

    def waits():
        found = re.findall(r"weight=(\d+) passed_over=(\d+) waited_nsec=(\d+)", trace())
        return [tuple(map(int, one)) for one in found]

    wait_for(lambda: time.sleep(2) or sum(passed > 0 for _, passed, _ in waits()) >= 100, 180)
    switch("lock_queue", False)
    mean_passed = {}
    for weight in (light, heavy):
        _, passed, nsec = zip(*(one for one in waits() if one[0] == weight))
        assert max(passed) <= (heavy - weight) / counter("lock_queue_aging") + cpus
        mean_passed[weight] = statistics.mean(passed)
        print(f"weight {weight}: {len(passed)} waits of {statistics.mean(nsec) / 1000:.0f} us, "
              f"passed over {mean_passed[weight]:.2f} times in the mean and {max(passed)} at most")
    assert mean_passed[light] > 1.5 * mean_passed[heavy]
