#!/usr/bin/env bash
# Times `inspect` without audio against `tshark -q -z rtp,streams`, in turn, on a generated capture.
#
#   tests/bench/inspect.sh [MEGABYTES [ROUNDS]]     (default: 200 MB, 3 rounds)
#
# Needs cargo, python3, and the Debian packages tshark and time. Fails only if a program does, or if
# the two disagree about what is in the capture; the figures are for the reader to judge.
set -euo pipefail
export LC_ALL=C

megabytes=${1:-200}
rounds=${2:-3}
if [[ ! $megabytes =~ ^[1-9][0-9]*$ || ! $rounds =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: $0 [MEGABYTES [ROUNDS]]" >&2
    exit 2
fi
for need in cargo python3 tshark /usr/bin/time; do
    command -v "$need" >/dev/null || { echo "error: missing $need" >&2 && exit 1; }
done

cd "$(dirname "${BASH_SOURCE[0]}")/../.."
cargo build --release --locked
program=${CARGO_TARGET_DIR:-target}/release/lmr-gateway

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
capture=$work/busy.pcap
python3 tests/bench/busy_site.py "$megabytes" >"$capture"

# Adds a line of wall-clock seconds, processor seconds and peak kilobytes to NAME.times.
measure() {
    local name=$1
    shift
    /usr/bin/time --append --output "$work/$name.times" --format '%e %U %S %M' \
        "$@" >"$work/$name.out" 2>"$work/$name.err" || { cat "$work/$name.err" >&2 && exit 1; }
}

for ((round = 1; round <= rounds; round++)); do
    echo "round $round of $rounds" >&2
    measure inspect "$program" inspect "$capture"
    measure tshark tshark -q -z rtp,streams -r "$capture"
done

# The number of streams and of their packets. In both tables the count is two words after the SSRC.
found() {
    awk '{ for (i = 1; i < NF; i++) if ($i ~ /^0x[0-9A-Fa-f]+$/) { streams++; packets += $(i + 2) } }
         END { printf "%d streams, %d RTP packets", streams, packets }' "$work/$1.out"
}

# The median wall-clock and processor seconds, and the highest peak in MB.
figures() {
    local times=$work/$1.times middle=$(((rounds + 1) / 2))
    awk '{ print $1 }' "$times" | sort -n | sed -n "${middle}p"
    awk '{ print $2 + $3 }' "$times" | sort -n | sed -n "${middle}p"
    awk '{ print $4 * 1024 / 1e6 }' "$times" | sort -n | tail -n 1
}

head -n 1 "$work/inspect.out"
echo "$(($(wc -c <"$capture") / 1000000)) MB; $(tshark --version 2>/dev/null | sed -n 1p)"
printf '\n%-8s %8s %8s %8s\n' '' 'wall s' 'CPU s' 'peak MB'
mapfile -t ours < <(figures inspect)
mapfile -t theirs < <(figures tshark)
printf '%-8s %8.2f %8.2f %8.1f   %s\n' inspect "${ours[@]}" "$(found inspect)" \
    tshark "${theirs[@]}" "$(found tshark)"
awk -v ours="${ours[0]}" -v theirs="${theirs[0]}" 'BEGIN {
    if (ours > 0) printf "\ninspect is %.1f times as fast.", theirs / ours
    print "\nThe target at 200 MB is 10 times, in under 100 MB."
}'
if [[ $(found inspect) != "$(found tshark)" ]]; then
    echo "error: the two did not find the same streams" >&2
    exit 1
fi
