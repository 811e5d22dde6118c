#!/bin/bash
# Runs the system tests in the guest; the arguments go to pytest.
cd /opt/pageqos/tests && exec python3 -B -m pytest -v --tb=short -p no:cacheprovider system "$@"
