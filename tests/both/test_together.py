"""The four capabilities at once, with whichever backend the guest's kernel has."""

from lib import guest
from lib.ensemble import Ensemble, broken_promises


def test_each_keeps_its_promise_beside_the_others_and_no_byte_is_wrong():
    ensemble = Ensemble()
    try:
        # The time that the shares and the server's color take to settle depends on the machine.
        for _ in range(12):
            print(figures := ensemble.observe(6))
            if not broken_promises(figures):
                break
        assert broken_promises(figures) == []
        assert ensemble.verify() > 0
    finally:
        ensemble.remove()
    assert guest.kernel_complaints() == []
