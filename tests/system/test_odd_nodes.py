"""On four nodes, of which 2 has no memory and 3 has no CPU."""

from pathlib import Path

import pytest
from conftest import managed

from lib import guest, numa
from lib.bare import Bare
from lib.guest import wait_for


@pytest.mark.parametrize("node, cpus, mems", [(1, "1", "1"), (2, "2", "0"), (3, "0", "3")])
def test_a_home_borrows_what_it_lacks_from_the_nearest_node(node, cpus, mems):
    guest.drop_data()
    container = Bare("odd", {"pageqos.io/numa-home": str(node)},
                     command=["grep", "_allowed_list", "/proc/self/status"])
    status, output = container.runtime("run", "-b", container.bundle, "odd")
    assert (status, output.split()[1::2]) == (0, [cpus, mems])


def test_only_whole_nodes_are_dealt_and_a_named_one_gets_its_cache(bare):
    for name in ("dealt/a", "dealt/b", "dealt/c", "far"):
        Path(f"/data/{name}").mkdir(parents=True)
    Path("/data/far/file").write_bytes(bytes(8 * guest.MIB))
    bare("odd", annotations={"pageqos.io/slices": "/data/dealt/*,/data/far=3"})
    slices = wait_for(lambda: managed("odd")["slices"])
    assert [one["node"] for one in slices] == [3, 0, 1, 0]
    wait_for(lambda: numa.part_on(Path("/data/far/file"), 3) > numa.MOVED_PART)
