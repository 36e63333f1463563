#!/usr/bin/env bash
# Installs what is missing, then runs the linters and every test, real emulations included.
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh --tests
# Ryu builds only on Python 3.10 and 3.11; elsewhere its test is skipped. It builds while the linters run.
if .venv/bin/python -c 'import sys; sys.exit(sys.version_info >= (3, 12))'; then scripts/setup.sh --ryu; fi &
ryu_setup=$!
trap wait EXIT
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy
.venv/bin/lint-imports
wait "$ryu_setup"
.venv/bin/pytest -q -n auto --dist worksteal -m 'not emulation'

# Emulations need root, and the machine to themselves.
as_root=()
if [ "$(id -u)" != 0 ] && command -v sudo >/dev/null && sudo true; then
  as_root=(sudo --preserve-env=TIGHTROPE_DATA env PYTHONDONTWRITEBYTECODE=1)
fi
"${as_root[@]}" .venv/bin/pytest -q -p no:cacheprovider -m emulation
