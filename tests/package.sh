#!/usr/bin/env bash
# Tests a Debian package from systemd/package.sh: tests/package.sh FILE.deb
#
# It needs root, but leaves the machine as it was. The package is installed in namespaces of its
# own, where the system's folders are overlays in memory, the checkout is hidden, no service manager
# can be reached, and the only network is loopback.
set -euo pipefail

config=/etc/lmr-gateway/lmr-gateway.toml
state=/var/lib/lmr-gateway
unit=/lib/systemd/system/lmr-gateway.service

fail() {
    echo "error: $*" >&2
    exit 1
}

step() {
    echo "--> $*"
    "$@"
}

isolate() {
    local checkout=$1 package=$2 folder
    mount -n -t tmpfs tmpfs /run
    cp "$package" /run/first.deb
    for folder in /etc /lib /usr /var; do
        [[ ! -L $folder ]] || continue
        mkdir -p "/run/layers$folder"/{upper,work}
        mount -n -t overlay overlay "$folder" \
            -o "lowerdir=$folder,upperdir=/run/layers$folder/upper,workdir=/run/layers$folder/work"
    done
    cd /
    [[ ! -d $checkout ]] || mount -n -t tmpfs tmpfs "$checkout"
    mount -n -t tmpfs tmpfs /tmp
    export TMPDIR=/tmp NO_COLOR=1
    ip link set lo up
}

as_service() {
    setpriv --reuid lmr-gateway --regid lmr-gateway --groups dialout,audio --no-new-privs "$@"
}

installs_and_enables_nothing() {
    # Container images leave manual pages out.
    dpkg --path-include='/usr/share/*' --install /run/first.deb
    [[ -z $(find /etc/systemd -name lmr-gateway.service) ]] || fail "the service was enabled"
    [[ $(stat -c '%U %G %a' $state) == 'lmr-gateway lmr-gateway 750' ]] || fail "$state is open"
    [[ $(stat -c '%U %G %a' ${config%/*}) == 'root lmr-gateway 750' ]] || fail "$config is open"
    man --where 5 lmr-gateway.toml
}

unit_is_sound() {
    systemd-analyze verify --recursive-errors=no $unit
    systemd-analyze security --offline=true --threshold=20 $unit | tail -n 1
}

demo_runs() {
    as_service lmr-gateway demo --out /tmp/demo | tail -n 3
    [[ -s /tmp/demo/demo.pcap ]] || fail "the demo left no capture"
}

# Runs the unit's own command lines, and carries a call between two simulated peers.
service_carries_a_call() {
    local before start launcher gateway
    read -ra before < <(sed -n 's/^ExecStartPre=//p' $unit)
    read -ra start < <(sed -n 's/^ExecStart=//p' $unit)
    as_service "${before[@]}"
    as_service sh -c 'echo $$ >/tmp/pid && exec "$@"' sh "${start[@]}" 2>/tmp/log &
    launcher=$!
    timeout 20 sh -c 'until grep -qs started /tmp/log; do sleep 0.1; done' || fail "$(</tmp/log)"
    gateway=$(</tmp/pid)
    [[ $(stat -c %U "/proc/$gateway") == lmr-gateway ]] || fail "it runs as someone else"

    as_service lmr-gateway simulate p25 --config $config --for 40 >/tmp/radios &
    as_service lmr-gateway simulate frmcs --config $config --call crew --after 1 --for 40
    kill -TERM "$gateway"
    wait "$launcher" || fail "it did not stop in good order: $(</tmp/log)"
    grep 'speech_delivered.*p25' /tmp/log || fail "no speech reached P25: $(</tmp/log)"
}

site_files() {
    find ${config%/*} $state -type f ! -name '*.dpkg-*' -printf '%u %m ' -exec sha256sum {} \; | sort
}

upgrade_and_removal_keep_the_site() {
    echo '# edited on site' >>$config
    as_service cp /tmp/demo/demo.pcap $state/record
    local before
    before=$(site_files)

    # The next version brings a different configuration of its own.
    dpkg-deb --raw-extract /run/first.deb /run/next
    sed -i 's/^Version: .*/&+next/' /run/next/DEBIAN/control
    echo '# new in this version' >>/run/next$config
    dpkg-deb -Znone --build /run/next /run/next.deb
    dpkg --force-confdef --install /run/next.deb
    [[ $(site_files) == "$before" ]] || fail "the upgrade changed the site's files"

    dpkg --remove lmr-gateway
    [[ ! -e /usr/bin/lmr-gateway ]] || fail "the program was not removed"
    [[ $(site_files) == "$before" ]] || fail "the removal changed the site's files"

    dpkg --purge lmr-gateway
    [[ ! -e $config && -s $state/record ]] || fail "a purge must take $config and keep the records"
}

# Only the first process of a new PID namespace goes on from here, so nothing outlives the test.
if [[ ${1:-} == --inside && $$ == 1 ]]; then
    isolate "$2" "$3"
    step installs_and_enables_nothing
    step unit_is_sound
    step demo_runs
    step service_carries_a_call
    step upgrade_and_removal_keep_the_site
    echo "The package passed."
    exit
fi

[[ $# == 1 && -f $1 ]] || fail "usage: $0 FILE.deb"
((EUID == 0)) || fail "only root can make the namespaces"
script=$(realpath "${BASH_SOURCE[0]}")
step lintian --allow-root --fail-on error "$1"
exec unshare --mount --net --pid --fork --kill-child --mount-proc \
    bash "$script" --inside "${script%/tests/*}" "$(realpath "$1")"
