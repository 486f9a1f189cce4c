#!/usr/bin/env bash
# Installs the last commit in two ways, each into a new environment outside the checkout, and trains.
set -euo pipefail
checkout=$(git rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

install_and_train() {
  "${PYTHON:-python3}" -m venv "$1"
  "$1/bin/pip" install --quiet --no-compile --constraint "$checkout/constraints.txt" "$2"
  "$1/bin/fpsro" --version
  "$1/bin/fpsro" fit --config kuhn --trainer.default_root_dir "$1-run" | tail -n 14
  "$1/bin/fpsro" report "$1-run"
  "$1/bin/fpsro" fit --config matrix --config psd --trainer.max_epochs 1 >/dev/null
  ls "$1"/lib/python*/site-packages/fpsro/{py.typed,_core.pyi,configs/studies/leduc.yaml}
}

git clone --quiet "$checkout" clone
"${PYTHON:-python3}" -m venv builder
builder/bin/pip install --quiet build
builder/bin/python -m build --outdir dist clone >/dev/null # The wheel is built from the sdist.
install_and_train from-wheel dist/*.whl
install_and_train from-git "git+file://$checkout"
