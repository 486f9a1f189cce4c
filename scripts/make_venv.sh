#!/bin/sh
# Makes .venv with a Python that is new enough and a torch that exists for this machine.
# .venv/constraints.txt is left holding the pins that apply here.
set -eu

suits() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }
fail() { echo "error: $*" >&2; exit 1; }
fetch() { .venv/bin/python -m pip install --quiet --no-compile --no-deps "$@"; }

if ! suits .venv/bin/python; then
  found=
  for python in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
    if suits "$python"; then found=$python; break; fi
  done
  [ -n "$found" ] || fail "fpsro needs Python 3.11 or later, which ${PYTHON:-python3} is not." \
    "Install one, and name it: make demo PYTHON=/path/to/python3.12"
  "$found" -m venv --clear .venv
fi
.venv/bin/python -m pip --version >/dev/null 2>&1 || .venv/bin/python -m ensurepip >/dev/null ||
  fail ".venv has no pip. Install your system's package for it (python3-venv on Debian), and try again."

supported=$(sed -n 's/^ *"\(torch[<>=].*\)",$/\1/p' pyproject.toml)
if fetch --requirement constraints.txt; then
  cp constraints.txt .venv/constraints.txt
elif fetch "$supported"; then
  echo "note: pip could not install the torch in constraints.txt, so it took another of $supported." >&2
  : >.venv/constraints.txt
else
  fail "pip could not install $supported. If the network works, torch has no wheel for this" \
    "system and Python: try a newer system, another Python (rm -r .venv; make demo" \
    "PYTHON=python3.12), or Linux in a container."
fi
