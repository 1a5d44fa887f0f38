#!/bin/sh
# The image's install steps, which also run outside a container: install.sh VENV cpu|cuda EXTRAS
set -eu
venv=$1 device=$2 extras=$3
source=$(cd "$(dirname "$0")/.." && pwd)

# PyPI's torch for Linux is the CUDA build. TORCH_INDEX names a mirror; empty, it leaves pip's own settings.
case $device in
    cpu) index=${TORCH_INDEX-https://download.pytorch.org/whl/cpu} ;;
    cuda) index=${TORCH_INDEX-} ;;
    *) echo "DEVICE is cpu or cuda, not $device." >&2; exit 2 ;;
esac

python3 -m venv "$venv"
install() { "$venv/bin/pip" install --no-cache-dir --constraint "$source/constraints.txt" "$@"; }
install --no-deps ${index:+--index-url "$index"} torch
install "${source}[$extras]"
