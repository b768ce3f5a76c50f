#!/usr/bin/env bash
# Installs the Debian or Ubuntu packages that are missing. Both Vagrant and ./lab call this.
# Usage: provision.sh [python|run|test]
set -euo pipefail

wanted=(python3 python3-venv ca-certificates)
emulation=(openvswitch-switch mininet iperf iproute2 nftables ethtool net-tools kmod tcpdump traceroute iputils-ping)
# Debian's BIRDs conflict with one another, so bird2 would remove one that is already here.
[ -n "$(PATH=$PATH:/usr/local/sbin:/usr/sbin command -v bird)" ] || emulation+=(bird2)
case "${1:-run}" in
    python) ;;
    run) wanted+=("${emulation[@]}") ;;
    test) wanted+=("${emulation[@]}" chromium git openssl shellcheck vagrant) ;;
    *) echo "usage: $0 [python|run|test]" >&2; exit 2 ;;
esac

if ! command -v dpkg-query >/dev/null; then
    echo "error: this is not Debian or Ubuntu. Use the VM (docs/install.md), or 'pip install .' for the simulator." >&2
    exit 1
fi

missing=()
for package in "${wanted[@]}"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

as_root=()
if [ "$(id -u)" -ne 0 ]; then
    if ! command -v sudo >/dev/null; then
        echo "error: packages are missing. As root, run: apt-get install ${missing[*]}" >&2
        exit 1
    fi
    as_root=(sudo)
fi

echo "Installing ${missing[*]}" >&2
# A new VM may still be updating itself, and so hold the lock.
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0)
"${apt[@]}" update </dev/null >&2 || echo "warning: could not update every package list; trying with the old ones." >&2

# The package starts a BIRD on the machine itself, now and at each boot. The lab runs its own.
retire_bird_service() {
    [ -x /usr/sbin/bird ] || return 0
    # shellcheck disable=SC2016
    "${as_root[@]}" sh -ec 'PATH=$PATH:/usr/sbin
        if [ -e /etc/init.d/bird ]; then update-rc.d bird disable; fi
        if command -v systemctl >/dev/null; then systemctl --quiet disable bird; fi
        if [ -d /run/systemd/system ]; then systemctl stop bird; else invoke-rc.d --quiet bird stop || true; fi' >&2
}
[[ " ${missing[*]} " != *" bird2 "* ]] || trap retire_bird_service EXIT
"${apt[@]}" install --yes --no-install-recommends "${missing[@]}" </dev/null >&2
