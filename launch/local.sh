#!/usr/bin/env bash
# Several CPU processes on this machine, joined over loopback, to try a cluster run without a cluster.
#   [PROCESSES=2] [PORT=12355] [PYTHON=python3] launch/local.sh [--dry-run] --config=configs/NAME.py [ARGUMENT...]
set -euo pipefail
# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"

processes=${PROCESSES:-2}
running=()
for ((id = 0; id < processes; id++)); do
  run exec env JAX_PLATFORMS=cpu "${train[@]}" \
    --coordinator="127.0.0.1:${PORT:-12355}" --processes="$processes" --process-id="$id" &
  running+=($!)
  if $dry_run; then wait; fi
done
if $dry_run; then exit; fi

# A signal makes them all save and stop. If one fails, the others are stopped too.
stop() { jobs -p | xargs kill 2> /dev/null || true; }
trap 'stop; wait; exit 143' TERM INT
# It polls, since macOS's bash 3.2 cannot wait for whichever process ends first.
while [ ${#running[@]} -gt 0 ]; do
  sleep 0.2
  for id in "${!running[@]}"; do
    if ! kill -0 "${running[id]}" 2> /dev/null; then
      wait "${running[id]}" || { status=$? && stop && wait && exit "$status"; }
      unset "running[$id]"
    fi
  done
done
