#!/usr/bin/env bash
# Fuzzes with libFuzzer, on stable Rust: `tests/fuzz/run.sh SECONDS [TARGET...]`. It needs g++.
#
# The corpus grows in target/fuzz-corpus. An input that makes a target panic, hang or take too much
# memory goes to tests/fuzz/findings, where `cargo test` runs it from then on.
#
#   LMR_TRACES   further first inputs, if it exists (default: ../shared/traces, from the repository)
set -euo pipefail
shopt -s nullglob globstar
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

seconds=${1:?usage: $0 SECONDS [TARGET...]}
shift
corpus=$PWD/target/fuzz-corpus traces=${LMR_TRACES:-../shared/traces}
host=$(rustc --print host-tuple)
program=target/$host/fuzz/examples/fuzz

# Naming the target keeps these flags from build scripts.
RUSTFLAGS="--cfg fuzzing -Cpasses=sancov-module $(printf -- '-Cllvm-args=-sanitizer-coverage-%s ' \
    level=4 inline-8bit-counters pc-table trace-compares)" \
    cargo build --locked --profile fuzz --target "$host" --example fuzz

# seed TARGET FILE...
seed() {
    local folder=$corpus/$1 file
    mkdir -p "$folder"
    for file in "${@:2}"; do
        head -c "${length:-12000}" "$file" >"$folder/$(cksum <"$file" | cut -d' ' -f1)"
    done
}

if [[ ! -d $corpus ]]; then
    LMR_FUZZ_CORPUS=$corpus cargo test --locked -p lmr-sim -- --skip chaos >/dev/null
    seed codec-files src/sim/clips/*.awb "$traces"/**/*.{wav,imbe,tsv}
    seed configuration gateway-config/examples/*.toml systemd/lmr-gateway.toml
    seed site-data gateway-config/examples/*.{csv,geojson}
    seed expectations tests/traces/*.expect.toml
    seed memory tests/stored/railway-*.json
    seed inspect tests/traces/*.{pcap,log} "$traces"/**/*.{pcap,pcapng,gz}
    # Little speech, which is slow to code.
    length=3500 seed replay tests/traces/*.{pcap,log}
fi
# The words that the code looks for.
grep -rhoE '"[-+/.:=_a-zA-Z0-9]{2,48}"' src/{links,sip,wire,capture} gateway-config/src |
    sort -u >"$corpus/dictionary"

(($#)) || { mapfile -t all < <("$program" 2>/dev/null) && set -- "${all[@]}"; }
status=0
for target; do
    findings=tests/fuzz/findings/$target log=$corpus/$target.log
    mkdir -p "$corpus/$target" "$findings"
    if LMR_FUZZ_TARGET=$target "$program" "$corpus/$target" -dict="$corpus/dictionary" \
        -max_len=12000 -max_total_time="$seconds" -timeout=20 -report_slow_units=100 \
        -len_control=0 -entropic_scale_per_exec_time=1 \
        -artifact_prefix="$findings/" >"$log" 2>&1; then
        echo "$target: $(grep DONE "$log")"
    else
        status=1
        echo "$target: FAILED; see $log"
    fi
    rmdir --ignore-fail-on-non-empty "$findings"
done
exit "$status"
