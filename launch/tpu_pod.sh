#!/usr/bin/env bash
# Trains on every host of a Cloud TPU pod slice. It has never run on a TPU.
#   TPU=NAME ZONE=ZONE [SETUP=COMMAND] launch/tpu_pod.sh [--dry-run] --config=NAME --workdir=gs://... [ARGUMENT...]
# SETUP runs on each host first, to install the package and copy the data. With ACCELERATOR_TYPE and RUNTIME_VERSION
# also set, a pre-empted slice is deleted and made again as Spot VMs, up to RESTARTS (10) times, and the run resumes.
set -euo pipefail
# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"

tpu=("${TPU:?Set TPU to the name of the slice}" --zone="${ZONE:?Set ZONE}")
remote="${SETUP:+$SETUP && }$(quoted "${train[@]}" --detect-cluster)"
restarts=${RESTARTS:-10}

until run gcloud compute tpus tpu-vm ssh "${tpu[@]}" --worker=all --command="$remote"; do
  state=$(gcloud compute tpus tpu-vm describe "${tpu[@]}" --format='value(state)')
  if [ "$state" != PREEMPTED ] || [ -z "${ACCELERATOR_TYPE:-}" ] || [ -z "${RUNTIME_VERSION:-}" ] || ((restarts-- <= 0)); then
    echo "The run failed, and $TPU is $state. The same command again resumes." >&2
    exit 1
  fi
  gcloud compute tpus tpu-vm delete "${tpu[@]}" --quiet
  gcloud compute tpus tpu-vm create "${tpu[@]}" --spot --accelerator-type="$ACCELERATOR_TYPE" --version="$RUNTIME_VERSION"
done
