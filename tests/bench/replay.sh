#!/usr/bin/env bash
# Times `replay` on one recorded call against the time that the call took.
set -euo pipefail
export LC_ALL=C

cd "$(dirname "${BASH_SOURCE[0]}")/../.."
cargo build --release --locked
replay=("${CARGO_TARGET_DIR:-target}/release/lmr-gateway" replay tests/traces/p25-announcement.pcap
    --config tests/traces/site.toml)

call=$("${replay[@]}" | awk '/ call from / { start = $1 } / ends: / { print $1 - start }')
for _ in {1..9}; do
    before=$EPOCHREALTIME
    "${replay[@]}" >/dev/null
    echo "$before $EPOCHREALTIME"
done | awk '{ print $2 - $1 }' | sort -g | awk -v call="$call" 'NR == 5 {
    printf "A call of %.2f s is replayed in %.3f s: %.0f times as fast. The target is 20.\n", call, $1, call / $1
}'
