#!/usr/bin/env bash
# Records what the gateway does, so that a change which should alter nothing can be shown not to:
#
#   tests/golden.sh /tmp/before; git switch my-change; tests/golden.sh /tmp/after
#   diff -r /tmp/before /tmp/after
#
#   LMR_SEEDS    the runs with random faults (default: 0..200)
#   LMR_TRACES   a folder of further captures to inspect (default: none)
#
# Needs cargo and curl.
set -euo pipefail
shopt -s globstar nullglob

mkdir -p "${1:?give the folder to write to}"
out=$(realpath "$1")
cd "$(dirname "${BASH_SOURCE[0]}")/.."

LMR_SEEDS=${LMR_SEEDS:-0..200} cargo test --locked --workspace -- --nocapture chaos:: |
    grep -o 'seed [0-9]*: .*' >"$out/faults.txt"
gateway=$(realpath "${CARGO_TARGET_DIR:-target}/debug/lmr-gateway")

"$gateway" schema >"$out/schema.json"
"$gateway" manual "$out/manual" >/dev/null

for capture in tests/traces/*.{pcap,log}; do
    name=${capture##*/}
    "$gateway" replay "$capture" --config tests/traces/site.toml --json \
        --out "$out/$name.replayed.pcap" >"$out/$name.replay.json"
done

captures=(tests/traces/*.{pcap,log})
[[ -z ${LMR_TRACES:-} ]] || captures+=("$LMR_TRACES"/**/*.pcap*)
for capture in "${captures[@]}"; do
    # A capture that is refused must be refused in the same words.
    "$gateway" inspect --json "$capture" 2>&1 || echo "$capture: exit $?"
done >"$out/inspect.json"

site=$(mktemp -d)
cat - tests/traces/site.toml >"$site/site.toml" <<<"gateway.state_dir = '$site'"
"$gateway" run --config "$site/site.toml" 2>/dev/null &
trap 'kill $! && wait; rm -r "$site"' EXIT
curl --silent --fail --retry 10 --retry-delay 1 --retry-all-errors \
    --unix-socket "$site/control.sock" localhost/api/v1/openapi.json >"$out/openapi.json"
