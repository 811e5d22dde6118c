#!/bin/bash
# Runs scenarios.py in the guest.
cd /opt/pageqos/tests && exec python3 -m bench.scenarios "$@"
