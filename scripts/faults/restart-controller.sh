#!/usr/bin/env bash
# Kills the controller of the running emulation, and starts it again after 10 s or the given seconds.
#   sudo scripts/faults/restart-controller.sh [SECONDS]
set -euo pipefail
. "$(dirname "$0")/common.sh"
tightrope fault controller-kill --duration "${1:-10}"
