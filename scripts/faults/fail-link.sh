#!/usr/bin/env bash
# Takes a link of the running emulation down, and restores it after 10 s or the given seconds.
#   sudo scripts/faults/fail-link.sh Denver "Kansas City" [SECONDS]
set -euo pipefail
. "$(dirname "$0")/common.sh"
tightrope fault link-down --duration "${3:-10}" -- "${1:?name both ends}" "${2:?name both ends}"
