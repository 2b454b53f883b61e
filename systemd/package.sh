#!/usr/bin/env bash
# Builds the Debian package and prints its path. It needs dpkg-dev, pkg-config, libasound2-dev,
# libopencore-amrwb-dev and libvo-amrwbenc-dev.
#
#   --profile NAME   Cargo's profile (default: packaged)
#   --binary FILE    packs this program, built with the features below, instead of building one
#   --out DIR        where the package goes (default: target/debian)
#
# DEBFULLNAME and DEBEMAIL name the maintainer; without them it is the author of the last commit.
set -euo pipefail
umask 022

features=alsa,system-amr-wb
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=$(realpath -m "${CARGO_TARGET_DIR:-$root/target}")
profile=packaged binary='' out=$target/debian

fail() {
    echo "error: $2" >&2
    exit "$1"
}

while (($#)); do
    case $1:${2:+given} in
    --profile:given) profile=$2 ;;
    --binary:given) binary=$(realpath -e "$2") ;;
    --out:given) out=$(realpath -m "$2") ;;
    *) fail 2 "usage: $0 [--profile NAME | --binary FILE] [--out DIR]" ;;
    esac
    shift 2
done

cd "$root"
if [[ -z $binary ]]; then
    cargo build --locked --profile "$profile" --features "$features" --target-dir "$target"
    binary=$target/${profile/#dev/debug}/lmr-gateway
fi
for library in libasound libvo-amrwbenc; do
    [[ $(objdump -p "$binary") == *"$library"* ]] || fail 1 "$binary lacks the features $features"
done

version=$("$binary" --version | sed 's/.* //; s/-/~/')
maintainer="${DEBFULLNAME:-$(git log -1 --format=%an)} <${DEBEMAIL:-$(git log -1 --format=%ae)}>"
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct)}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/debian/lmr-gateway
doc=usr/share/doc/lmr-gateway

# put FILE PATH: a PATH that ends in / is a folder.
put() {
    local to=$tree/$2
    [[ $to != */ ]] || to+=${1##*/}
    install -D -m 644 "$1" "$to"
}

# The crates that are linked in, each with the notices that it came with.
crate_licences() {
    local name version licence notice
    cargo tree --locked --features "$features" --edges normal,no-proc-macro --prefix none \
        --format '{p} {l}' | sed 's/ (\*)$//' | grep -vF "($root" | sort -u |
        while read -r name version licence; do
            printf '\n==== %s %s: %s\n\n' "$name" "$version" "$licence"
            for notice in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$name-${version#v}"/{LICEN[CS]E,COPYING,NOTICE}*; do
                [[ ! -f $notice ]] || cat "$notice"
            done
        done
}

install -D --strip "$binary" "$tree/usr/bin/lmr-gateway"
put systemd/lmr-gateway.toml etc/lmr-gateway/
put systemd/lmr-gateway.service lib/systemd/system/
put systemd/70-lmr-gateway.rules lib/udev/rules.d/
put systemd/lmr-gateway.sysusers usr/lib/sysusers.d/lmr-gateway.conf
put <("$binary" schema) usr/share/lmr-gateway/lmr-gateway.schema.json
[[ ! -e systemd/prometheus-rules.yml ]] || put systemd/prometheus-rules.yml usr/share/lmr-gateway/
[[ ! -e systemd/LMR-GATEWAY-MIB.txt ]] || put systemd/LMR-GATEWAY-MIB.txt usr/share/snmp/mibs/
for file in systemd/{keepalived.conf,kamailio.cfg}; do put "$file" usr/share/lmr-gateway/; done
for file in docs/*.md; do put "$file" "$doc/"; done
for file in gateway-config/examples/*; do put "$file" "$doc/examples/"; done
"$binary" manual "$tree/usr/share"
crate_licences >"$tree/$doc/crate-licences"
cat systemd/debian/copyright LICENSE-MIT >"$tree/$doc/copyright"
printf 'lmr-gateway (%s) unstable; urgency=medium\n\n  * Version %s.\n\n -- %s  %s\n' "$version" \
    "$version" "$maintainer" "$(date -uR -d "@$SOURCE_DATE_EPOCH")" >"$work/debian/changelog"
put "$work/debian/changelog" "$doc/"
gzip -9n "$tree"/usr/share/man/man?/* "$tree/$doc"/{changelog,crate-licences}
[[ -s $tree/usr/share/lmr-gateway/lmr-gateway.schema.json ]] || fail 1 "the program gave no schema"

install -D -t "$tree/DEBIAN" systemd/debian/{postinst,prerm,postrm}
echo /etc/lmr-gateway/lmr-gateway.toml >"$tree/DEBIAN/conffiles"
control=$(<systemd/debian/control)
echo "${control/@MAINTAINER@/"$maintainer"}" >"$work/debian/control"
(cd "$tree" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
(cd "$work" && dpkg-shlibdeps "$tree/usr/bin/lmr-gateway" && dpkg-gencontrol -P"$tree") >&2

mkdir -p "$out"
package=$out/lmr-gateway_${version}_$(dpkg --print-architecture).deb
dpkg-deb --root-owner-group -Zxz -z2 --build "$tree" "$package" >&2
echo "$package"
