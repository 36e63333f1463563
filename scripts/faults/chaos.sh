#!/usr/bin/env bash
# Gives the running emulation a seeded sequence of faults of every kind, one every 10 s.
#   sudo scripts/faults/chaos.sh [COUNT [SEED]]
set -euo pipefail
. "$(dirname "$0")/common.sh"
tightrope fault random --count "${1:-10}" --seed "${2:-0}" --kind link-down --kind black-hole --kind capacity \
  --kind node-down --kind surge --kind control-cut --kind controller-kill
