# shellcheck shell=bash
# What the launch scripts share. Sourcing it sets `arguments` to the script's own, less --dry-run.
# PYTHON names the interpreter that has hccr_jax installed.

dry_run=false
arguments=()
for word in "$@"; do
  case $word in
    --dry-run) dry_run=true ;;
    -h | --help) arguments=() && break ;;
    *) arguments+=("$word") ;;
  esac
done
if [ ${#arguments[@]} -eq 0 ]; then
  sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" >&2
  exit 2
fi
# shellcheck disable=SC2034  # The scripts use it.
train=("${PYTHON:-python3}" -m hccr_jax.main "${arguments[@]}")

# Prints a command so that a shell reads back the same words.
quoted() {
  local word quote="'\\''"
  for word in "$@"; do
    case $word in
      '' | *[!A-Za-z0-9_.,:/=@%+-]*) printf "'%s' " "${word//\'/$quote}" ;;
      *) printf '%s ' "$word" ;;
    esac
  done
  echo
}

# Runs a command, or under --dry-run only prints it.
run() {
  if $dry_run; then quoted "$@"; else "$@"; fi
}
