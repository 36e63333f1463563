#!/usr/bin/env bash
# Installs what is missing, then runs TeXCP and shortest-path routing on Abilene, on real switches under iperf.
# Arguments go to both runs: scripts/demo.sh --duration 90
set -euo pipefail
cd "$(dirname "$0")/.."
scripts/setup.sh
mkdir -p runs
out=$(mktemp -d "runs/demo-$(date +%Y%m%d-%H%M%S)-XXX")
chmod 755 "$out"
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo --preserve-env=TIGHTROPE_DATA)

for scheme in invcap texcp; do
  "${as_root[@]}" .venv/bin/tightrope emulate -t abilene -s "$scheme" --load iperf-udp --duration 30 "$@" \
    --out "$out/$scheme" >/dev/null
done
.venv/bin/tightrope report "$out/texcp" "$out/invcap" --out "$out/report.html" >/dev/null

.venv/bin/python - "$out" <<'PYTHON'
import sys

from tightrope import read_record

line = "{:<26}{:>14}{:>8}{:>11}".format
print("\n" + line("", "Busiest link", "Ratio", "Delivered"))
for title, scheme in (("Shortest paths (InvCap)", "invcap"), ("TeXCP", "texcp")):
    summary = read_record(f"{sys.argv[1]}/{scheme}").summary
    print(line(title, *(f"{summary['max_utilization']:.1%}", f"{summary['ratio']:.3f}"), f"{summary['delivered_fraction']:.1%}"))
print(line("The optimum", f"{summary['optimal_utilization']:.1%}", "1.000", ""))
print(f"\nOpen {sys.argv[1]}/report.html to see both runs.")
PYTHON
