#!/usr/bin/env bash
# Installs the Debian or Ubuntu packages that are missing. Both Vagrant and ./lab call this.
# Usage: provision.sh [python|listen|run|test]
set -euo pipefail

wanted=(python3 python3-venv ca-certificates)
if_offered=()
lock_seconds=300
emulation=(openvswitch-switch mininet iperf iproute2 nftables ethtool net-tools kmod tcpdump traceroute iputils-ping)
# Debian's BIRDs conflict with one another, so bird2 would remove one that is already here.
[ -n "$(PATH=$PATH:/usr/local/sbin:/usr/sbin command -v bird)" ] || emulation+=(bird2)
case "${1:-run}" in
    python) ;;
    listen) wanted+=(pmacct) ;;
    run) wanted+=("${emulation[@]}") ;;
    test)
        wanted+=("${emulation[@]}" git openssl qemu-utils shellcheck pmacct nfdump frr)
        command -v chromium >/dev/null || wanted+=(chromium) # On Ubuntu it is a snap, which dpkg does not list.
        command -v vagrant >/dev/null || if_offered+=(vagrant) # Ubuntu 24.04 has none.
        ;;
    *) echo "usage: $0 [python|listen|run|test]" >&2; exit 2 ;;
esac

if ! command -v dpkg-query >/dev/null; then
    echo "error: this is not Debian or Ubuntu. Use the VM (docs/install.md), or 'pip install .' for the simulator." >&2
    exit 1
fi

missing=()
for package in "${wanted[@]}"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done

offered() {
    for package in "${if_offered[@]}"; do
        [[ $(LC_ALL=C apt-cache policy "$package") != *"Candidate: "[0-9]* ]] || echo "$package"
    done
}
mapfile -t optional < <(offered)
[ -n "${missing[*]}${optional[*]}" ] || exit 0

as_root=()
if [ "$(id -u)" -ne 0 ]; then
    if ! command -v sudo >/dev/null; then
        [ ${#missing[@]} -gt 0 ] || exit 0
        echo "error: packages are missing. As root, run: apt-get install ${missing[*]}" >&2
        exit 1
    fi
    as_root=(sudo)
fi

echo "Installing" "${missing[@]}" "${optional[@]}" >&2
# A new VM may still be updating itself, and so hold apt's locks.
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive LC_ALL=C apt-get -qq)
apt+=(-o "DPkg::Lock::Timeout=$lock_seconds" -o Dpkg::Use-Pty=0)

# That timeout is only for dpkg's lock. If the lists' own is held, `update` fails at once.
update_lists() {
    local output deadline=$((SECONDS + lock_seconds))
    until output=$("${apt[@]}" update </dev/null 2>&1); do
        if [[ $output != *"Could not get lock"* ]] || [ $SECONDS -ge $deadline ]; then
            echo "$output" >&2
            return 1
        fi
        sleep 1
    done
    [ -z "$output" ] || echo "$output" >&2
}
update_lists || echo "warning: could not update every package list; trying with the old ones." >&2
mapfile -t optional < <(offered)

# These packages start services on the machine itself, now and at each boot. The lab and the tests run their own.
declare -A services_of=([bird2]=bird [pmacct]="pmacctd nfacctd sfacctd uacctd" [nfdump]=nfdump [frr]=frr)
retire_services() {
    for package in "${missing[@]}"; do
        for service in ${services_of[$package]:-}; do
            [ -e "/etc/init.d/$service" ] || [ -e "/lib/systemd/system/$service.service" ] || continue
            # shellcheck disable=SC2016
            "${as_root[@]}" /bin/sh -ec 'PATH=$PATH:/usr/sbin
                if [ -e "/etc/init.d/$0" ]; then update-rc.d "$0" disable; fi
                if command -v systemctl >/dev/null; then systemctl --quiet disable "$0"; fi
                if [ -d /run/systemd/system ]; then systemctl stop "$0"; else invoke-rc.d --quiet "$0" stop || true; fi
                ' "$service" >&2
        done
    done
}
trap retire_services EXIT
"${apt[@]}" install --yes --no-install-recommends "${missing[@]}" "${optional[@]}" </dev/null >&2
