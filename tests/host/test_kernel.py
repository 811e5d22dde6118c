"""The patch series, and the model of the lock queue."""

import subprocess

import pytest
from conftest import TOP

pytestmark = pytest.mark.slow


def shell(script, directory):
    return subprocess.run(["bash", "-ec", script], cwd=directory, check=True, text=True,
                          stdout=subprocess.PIPE).stdout


def test_git_am_takes_the_series_and_gives_the_source_that_is_built(tmp_path):
    difference = shell(f"""
        source {TOP}/kernel/source.sh
        prepare_source
        {TOP}/kernel/export-patches series
        cp -r "$work/original" linux
        cd linux
        git() {{ command git -c user.name=test -c user.email=test@localhost "$@"; }}
        git init -q && git add . && git commit -qm base && git am -q -C1 ../series/*.patch
        diff -r --exclude=.git . "$work/stage" || true
        """, tmp_path)
    assert difference == ""
    assert (tmp_path / "linux/mm/pageqos/reclaim.c").exists()


@pytest.mark.parametrize("fault, errors", [("", 0), ("-DFORGET_TAIL", 1), ("-DNO_AGING", 1)])
def test_the_queues_model_holds_and_notices_a_fault(tmp_path, fault, errors):
    output = shell(f"""
        cp {TOP}/kernel/model/queue.pml .
        spin {fault} -a queue.pml && gcc -O1 -w -DSAFETY -o pan pan.c && ./pan -m1000000
        """, tmp_path)
    assert f"errors: {errors}\n" in output and "too small" not in output
