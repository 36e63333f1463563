# Sourced by the scripts beside it. Prefers the checkout's environment to whatever is on PATH.
PATH=$(dirname "$0")/../../.venv/bin:$PATH
