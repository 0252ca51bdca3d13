#!/usr/bin/env bash
# What tpu_pod.sh runs on each host: detached.sh LAUNCH SETUP PYTHON ARGUMENT...
# The run outlives the SSH session, and this only follows its log. gcloud repeats a command when SSH fails, so a second
# call joins the run that is going, or for the same LAUNCH gives the status of the one that has ended.
set -euo pipefail
launch=$1 setup=$2
shift 2
folder=$HOME/.cache/hccr_jax/launch/$(printf '%s\0' "$@" | cksum | cut -d' ' -f1)
mkdir -p "$folder"

# shellcheck disable=SC2329
start() {
  if [ -n "$setup" ]; then eval "$setup" || return; fi
  if ! "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "hccr_jax needs Python 3.11 or later, and $1 is not that. Install one in SETUP, and name it with PYTHON." >&2
    return 1
  fi
  JAX_PLATFORMS=tpu,cpu "$@"
}

exec 9> "$folder/lock"
if flock -n 9 && [ "$(cat "$folder/launch" 2> /dev/null)" != "$launch" ]; then
  echo "$launch" > "$folder/launch"
  echo 1 > "$folder/status"
  : > "$folder/log"
  export -f start
  # The run inherits the lock, and holds it until it ends.
  # shellcheck disable=SC2016  # The inner shell expands them.
  setup=$setup status=$folder/status setsid bash -c '(start "$@") 9>&-; echo $? > "$status"' - "$@" \
    < /dev/null >> "$folder/log" 2>&1 &
fi
exec 9>&-
flock "$folder/lock" true &
tail -n +1 -s 0.2 -f --pid=$! "$folder/log"
exit "$(cat "$folder/status")"
