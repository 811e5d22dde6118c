#!/bin/bash
# Runs a module of this directory in the guest.
cd /opt/pageqos/tests && exec python3 -m "bench.$1" "${@:2}"
