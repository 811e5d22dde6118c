#!/bin/bash
# Runs tests in the guest; the arguments, such as "system", go to pytest.
export PYTEST_DISABLE_PLUGIN_AUTOLOAD=1
cd /opt/pageqos/tests && exec python3 -B -m pytest -v --tb=short -p no:cacheprovider "$@"
