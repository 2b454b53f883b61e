#!/usr/bin/env bash
# Runs the tests that need programs and captures from outside the repository.
#
#   LMR_TRACES   the folder of captures (default: ../shared/traces, from the repository)
#   LMR_PYTHON   a Python that has pystoi and jsonschema (default: that of target/venv, or else python3)
#
# Arguments go to the test binaries, so that `tests/interop.sh sipp` runs only SIPp's tests.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Debian keeps kamailio there, off an ordinary user's PATH.
PATH=$PATH:/usr/sbin

python=python3
if [[ -x $root/target/venv/bin/python ]]; then
    python=$root/target/venv/bin/python
fi
LMR_PYTHON=${LMR_PYTHON:-$python}
LMR_TRACES=${LMR_TRACES:-$root/../shared/traces}

# Cargo runs each crate's tests in that crate's folder.
[[ $LMR_TRACES == /* ]] || LMR_TRACES=$PWD/$LMR_TRACES
[[ $LMR_PYTHON == /* || $LMR_PYTHON != */* ]] || LMR_PYTHON=$PWD/$LMR_PYTHON
export LMR_TRACES LMR_PYTHON

missing=()
programs=(baresip:baresip-core chromedriver:chromium-driver chromium:chromium curl:curl
    editcap:wireshark-common espeak-ng:espeak-ng ip:iproute2 kamailio:kamailio keepalived:keepalived
    nsenter:util-linux promtool:prometheus setpriv:util-linux sipp:sip-tester snmpget:snmp
    snmptrapd:snmptrapd sox:sox ss:iproute2 sysctl:procps tshark:tshark unshare:util-linux)
for need in "${programs[@]}"; do
    command -v "${need%:*}" >/dev/null || missing+=("${need%:*} (Debian package ${need#*:})")
done
unshare --net --pid --fork --mount-proc true 2>/dev/null ||
    missing+=("the right to make namespaces (run this as root)")
command -v cargo >/dev/null || missing+=("cargo")
[[ -f /usr/share/codec2/raw/speech_orig_16k.wav ]] ||
    missing+=("the recordings in /usr/share/codec2 (Debian package codec2-examples)")
"$LMR_PYTHON" -c 'import pystoi' 2>/dev/null ||
    missing+=("pystoi in $LMR_PYTHON (set LMR_PYTHON to a Python that has it)")
"$LMR_PYTHON" -c 'import jsonschema' 2>/dev/null || missing+=("jsonschema in $LMR_PYTHON")
for folder in mcptt p25/imbe p25/issi-emulator p25/issi-equipment p25/v24 rtp tetra/brew tetra/pei tetra/acelp; do
    [[ -d $LMR_TRACES/$folder ]] || missing+=("the captures in $LMR_TRACES/$folder (set LMR_TRACES)")
done
if ((${#missing[@]})); then
    printf 'error: missing %s\n' "${missing[@]}" >&2
    exit 1
fi

cd "$root"
exec cargo test --workspace --no-fail-fast -- --ignored "$@"
