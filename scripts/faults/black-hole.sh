#!/usr/bin/env bash
# Makes a link of the running emulation lose everything, for 10 s or the given seconds.
#   sudo scripts/faults/black-hole.sh Denver "Kansas City" [SECONDS]
set -euo pipefail
. "$(dirname "$0")/common.sh"
tightrope fault black-hole --duration "${3:-10}" -- "${1:?name both ends}" "${2:?name both ends}"
