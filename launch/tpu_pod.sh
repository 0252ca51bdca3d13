#!/usr/bin/env bash
# Trains on every host of a Cloud TPU pod slice. It has never run on a TPU.
#   TPU=NAME ZONE=ZONE [SETUP=COMMAND] [PYTHON=python3] launch/tpu_pod.sh [--dry-run] --config=NAME --workdir=gs://... [...]
# SETUP runs on each host first, to install the package and copy the data. PYTHON is the hosts' interpreter, and must be
# 3.11 or later: python3 is 3.10 on tpu-ubuntu2204-base. The run goes on if SSH drops, and the same command joins it.
# With ACCELERATOR_TYPE and RUNTIME_VERSION also set, a slice that is pre-empted or gone is made again as Spot VMs, up to
# RESTARTS (10) times, and the run resumes. If there is no capacity, it asks CREATE_TRIES (60) times, PAUSE (60) s apart.
set -euo pipefail
# shellcheck source=launch/common.sh
source "$(dirname "$0")/common.sh"

name=${TPU:?Set TPU to the name of the slice} zone=${ZONE:?Set ZONE}
restarts=${RESTARTS:-10}
workdir='' previous=''
for word in "${arguments[@]}"; do
  if [[ $word == --workdir=* ]]; then workdir=${word#*=}; elif [ "$previous" = --workdir ]; then workdir=$word; fi
  previous=$word
done
if [[ $workdir != gs://* ]]; then
  echo "Give --workdir=gs://BUCKET/PATH. A host's own disk goes with its slice." >&2
  exit 2
fi

tpu() { run gcloud compute tpus tpu-vm "$1" "$name" --zone="$zone" "${@:2}"; }

train_once() {
  local script
  script=$(cat "$(dirname "$0")/detached.sh")
  tpu ssh --worker=all \
    --command="$(quoted bash -c "$script" - "$(date +%s)-$$-$restarts" "${SETUP:-}" "${train[@]}" --detect-cluster)"
}

create() {
  local tries=${CREATE_TRIES:-60}
  until tpu create --spot --accelerator-type="$ACCELERATOR_TYPE" --version="$RUNTIME_VERSION"; do
    if ((--tries <= 0)); then
      echo "$name cannot be made just now. The same command again makes it, and resumes." >&2
      exit 1
    fi
    sleep "${PAUSE:-60}"
  done
}

until train_once; do
  if ! state=$(tpu describe --format='value(state)' 2>&1); then
    if [[ $state == *NOT_FOUND* ]]; then state=gone; else state="in an unknown state ($state)"; fi
  fi
  case $state in *PREEMPTED) state=PREEMPTED ;; esac # gcloud may have printed a warning first.
  if [[ $state != PREEMPTED && $state != gone ]] || [ -z "${ACCELERATOR_TYPE:-}" ] || [ -z "${RUNTIME_VERSION:-}" ] || ((restarts-- <= 0)); then
    echo "The run failed, and $name is $state. The same command again resumes." >&2
    exit 1
  fi
  if [ "$state" = PREEMPTED ]; then tpu delete --quiet; fi
  create
done
