#!/usr/bin/env bash
# One process on all the GPUs of this machine. It has never run on a GPU.
#   [CUDA_VISIBLE_DEVICES=0,1] [PYTHON=python3] launch/gpus.sh [--dry-run] --config=configs/NAME.py [ARGUMENT...]
set -euo pipefail
# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"

# With the platform named, JAX stops if it finds no GPU, and does not fall back to the CPU.
run exec env JAX_PLATFORMS=cuda,cpu "${train[@]}"
