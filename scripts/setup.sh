#!/usr/bin/env bash
# Installs what is missing: system packages, and a Python environment in .venv.
#   --ryu    also build .venv-ryu, which runs the same apps on Ryu 4.34 and eventlet
#   --tests  also install what the tests need
# PYTHON names the interpreter; the default is python3.
set -euo pipefail
cd "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin:/sbin
python=${PYTHON:-python3}
ryu=false
extras=
for argument in "$@"; do
  case $argument in
    --ryu) ryu=true ;;
    --tests) extras='[test]' ;;
    *) echo "usage: scripts/setup.sh [--ryu] [--tests]" >&2; exit 2 ;;
  esac
done

install_system_packages() {
  local wanted=(ovs-vswitchd:openvswitch-switch mnexec:mininet iperf:iperf tc:iproute2 nft:nftables ethtool:ethtool
    ifconfig:net-tools ping:iputils-ping setpriv:util-linux)
  [ -z "$extras" ] || wanted+=(openssl:openssl git:git)
  # Ubuntu's chromium is a snap, which does not install everywhere. Without it the browser tests are skipped.
  if [ -n "$extras" ] && grep -qs '^ID=debian' /etc/os-release; then wanted+=(chromium:chromium); fi
  local missing=() entry
  for entry in "${wanted[@]}"; do
    command -v "${entry%%:*}" >/dev/null || missing+=("${entry##*:}")
  done
  "$python" -c 'import ensurepip' 2>/dev/null || missing+=(python3 python3-venv)
  [ ${#missing[@]} -gt 0 ] || return 0

  local as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  if ! command -v apt-get >/dev/null || ! ${as_root[@]+"${as_root[@]}"} true; then
    echo "Cannot install ${missing[*]} without apt-get and root. Simulation works without them." >&2
    return 0
  fi
  echo "Installing ${missing[*]}" >&2
  "${as_root[@]}" apt-get update -qq >&2
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# build_environment FOLDER EXTRAS [COMMAND to run before the project is installed]
build_environment() {
  local stamp
  stamp="$(cat setup.cfg scripts/constraints.txt | cksum) $PWD"
  case $(cat "$1/.stamp" 2>/dev/null) in "$stamp $2" | "$stamp [test]") return 0 ;; esac
  echo "Building $1" >&2
  [ -x "$1/bin/pip" ] || "$python" -m venv "$1"
  "${3:-true}"
  "$1/bin/python" -m pip install -q --disable-pip-version-check -c scripts/constraints.txt -e ".$2" >&2
  echo "$stamp $2" >"$1/.stamp"
}

# Ryu builds only with an old setuptools. It goes in first, so that our ryu-manager replaces its own.
install_ryu() {
  local pip=(.venv-ryu/bin/python -m pip install -q --disable-pip-version-check -c scripts/constraints.txt)
  "${pip[@]}" 'setuptools<66' wheel pbr >&2
  "${pip[@]}" --no-build-isolation ryu==4.34 >&2
  "${pip[@]}" eventlet >&2
}

install_system_packages
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
  echo "Tightrope needs Python 3.10 or later. Name one with PYTHON=..." >&2
  exit 1
fi
build_environment .venv "$extras"
if $ryu; then
  if ! "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 12))'; then
    echo "Ryu 4.34 builds only on Python 3.10 and 3.11. Name one with PYTHON=..." >&2
    exit 1
  fi
  build_environment .venv-ryu '' install_ryu
fi
