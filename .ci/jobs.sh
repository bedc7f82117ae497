# shellcheck shell=bash
# Gives a script a folder to work in, and background jobs that end with it.

work=$(mktemp -d)
started=()
trap 'kill -KILL ${started[@]+"${started[@]}"} 2>/dev/null || true; wait 2>/dev/null; rm -rf "$work"' EXIT

# start NAME COMMAND... runs a command in the background, with its output in NAME.
start() {
  : >"$1"
  "${@:2}" >"$1" 2>&1 &
  started+=($!)
}

# await FILE PATTERN prints the first match, once the file has one.
await() {
  for _ in $(seq 600); do
    grep -Eom1 "$2" "$1" && return
    sleep 0.1
  done
  echo "gave up waiting for $2 in $1" >&2
  tail -n 20 "${1%.*}".* >&2
  return 1
}
