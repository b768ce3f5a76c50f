#!/usr/bin/env bash
# Packs the root that `guest-check.sh FOLDER SUITE provision` made as a local box, and starts it with `vagrant up`
# under libvirt. Libvirt runs in namespaces of its own, so the guest has no route out and nothing is left behind.
# Usage, as root on x86-64: box-check.sh FOLDER [bookworm|trixie]     ACCEL=kvm is faster where KVM works.
set -euo pipefail

work=$(realpath "${1:?usage: $0 FOLDER [bookworm|trixie]}")
root=$work/${2:-bookworm}
checkout=$(dirname "$(dirname "$(readlink -f "$0")")")
run=$root.vagrant

if [ $$ -ne 1 ]; then
    apt-get install -qq --yes --no-install-recommends \
        vagrant vagrant-libvirt libvirt-daemon-system dnsmasq-base iptables qemu-utils curl >/dev/null
    exec unshare --mount --net --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi

make_box() {
    ssh-keygen -q -t ed25519 -N '' -f "$run/key"
    install -D -m 644 "$run/key.pub" "$root/home/vagrant/.ssh/authorized_keys"
    printf '[Match]\nName=e*\n[Network]\nDHCP=ipv4\n' >"$root/etc/systemd/network/dhcp.network"
    chroot "$root" systemctl --quiet enable systemd-networkd
    rm -rf "$root/vagrant"
    mke2fs -q -t ext4 -d "$root" "$run/raw.img" 4G >/dev/null
    qemu-img convert -O qcow2 "$run/raw.img" "$run/box.img"
    echo '{"provider": "libvirt", "format": "qcow2", "virtual_size": 5}' >"$run/metadata.json"
    cat >"$run/Vagrantfile" <<BOX
Vagrant.configure("2") do |config|
  config.ssh.private_key_path = "$run/key"
  config.vm.boot_timeout = 900
  config.vm.provider "libvirt" do |libvirt|
    libvirt.driver = "$([ "${ACCEL:-}" = kvm ] && echo kvm || echo qemu)"
    libvirt.cpu_mode = "custom"
    libvirt.cpu_model = "Nehalem"
    libvirt.kernel = "$(echo "$root"/boot/vmlinuz-*)"
    libvirt.initrd = "$(echo "$root"/boot/initrd.img-*)"
    libvirt.cmd_line = "root=/dev/vda rw quiet"
    libvirt.graphics_type = "none"
    libvirt.management_network_mode = "none"
  end
end
BOX
    tar -C "$run" --create --remove-files --file "$run/local.box" metadata.json Vagrantfile box.img
    rm "$run/raw.img"
}

start_libvirt() {
    umount --lazy /sys # With it goes this namespace's view of the cgroups, so that libvirt makes none.
    mount -t sysfs sysfs /sys
    mount -t tmpfs tmpfs /run
    for folder in /etc/libvirt /var/{lib,log,cache}/libvirt; do
        mkdir -p "$run$folder"
        mount --bind "$run$folder" "$folder"
    done
    mkdir /var/lib/libvirt/images
    # QEMU has to write to the shared folder as the guest's user, which only root can.
    printf '%s\n' 'user = "root"' 'group = "root"' 'security_driver = "none"' >/etc/libvirt/qemu.conf
    ip link set lo up
    virtlogd --daemon
    libvirtd --daemon
}

rm -rf "$run"
mkdir -p "$run/checkout"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -C "$checkout" --null --files-from - --create | tar -C "$run/checkout" --extract
chown -R --reference "$root/home/vagrant" "$run/checkout"
make_box
start_libvirt

export VAGRANT_HOME=$run/home VAGRANT_CHECKPOINT_DISABLE=1
export BPR_BOX=local BPR_BOX_URL=file://$run/local.box BPR_SYNC=9p
cd "$run/checkout/vagrant"
vagrant up --provider libvirt
failed=
vagrant ssh -c "python3 vagrant/guest_check.py" </dev/null || failed=yes
test -s ../results/results.json
echo "ok   the results are on the host"
vagrant ssh -c "./lab live --simulate" </dev/null >"$run/live.log" 2>&1 &
curl --silent --fail --retry 60 --retry-delay 5 --retry-all-errors --output /dev/null http://127.0.0.1:8050/
echo "ok   the dashboard answers on the host's loopback"
vagrant destroy --force
test -z "$failed"
echo BOX CHECK PASSED
