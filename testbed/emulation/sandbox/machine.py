"""What this machine has, and what it lacks."""

import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass

from ryu_apps.framework_choice import openflow_framework
from testbed.emulation.sandbox.shell_out import succeeds
from testbed.errors import LabError

PACKAGES = {
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "ovs-ofctl": "openvswitch-switch",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "iperf": "iperf",
    "ip": "iproute2",
    "tc": "iproute2",
    "bridge": "iproute2",
    "nft": "nftables",
    "ethtool": "ethtool",
    "unshare": "util-linux",
    "nsenter": "util-linux",
    "setpriv": "util-linux",
    "mount": "mount",
}
BGP_PACKAGES = {"bird": "bird2", "birdc": "bird2"}
"""Only for BGP and for kernel routers."""
NEEDED = {
    "virtual cables (veth)": ["ip link add name try-a type veth peer name try-b"],
    "link queues (ifb, tbf)": [
        "ip link add name try-q type ifb",
        "tc qdisc add dev try-q root tbf rate 1mbit burst 4000 limit 4000",
    ],
    "counting filters (clsact, u32, mirred)": [
        "tc qdisc add dev try-a clsact",
        "tc filter add dev try-a egress u32 match u32 0 0 action mirred egress redirect dev try-q",
    ],
    "stream rotation (nftables numgen)": [
        "nft add table ip probe",
        "nft add chain ip probe one",
        "nft add rule ip probe one meta mark set numgen inc mod 2",
    ],
}


def search_path() -> str:
    """PATH, with the folders that an ordinary user's lacks on Debian."""
    return os.environ.get("PATH", os.defpath) + ":/usr/local/sbin:/usr/sbin:/sbin"


def missing_programs(programs: Iterable[str] = PACKAGES) -> list[str]:
    return [program for program in programs if not shutil.which(program, path=search_path())]


def install_command(programs: list[str]) -> str:
    packages = dict.fromkeys((PACKAGES | BGP_PACKAGES)[program] for program in programs)
    return f"sudo apt-get install {' '.join(packages)}"


def require_programs(with_bird: bool = False) -> None:
    if missing := missing_programs(PACKAGES | BGP_PACKAGES if with_bird else PACKAGES):
        raise LabError(
            f"emulation needs {', '.join(missing)}. Install with:\n  {install_command(missing)}\n"
            "`bpr simulate` works without them."
        )
    try:
        openflow_framework()
    except LookupError as error:
        raise LabError(f"{error}.") from None


@dataclass(frozen=True)
class Kernel:
    datapath: str
    netem: bool
    lacking: tuple[str, ...]
    macvlan: bool
    """Only an exchange needs it."""

    @classmethod
    def probe(cls) -> "Kernel":
        """Try each feature. Call this only inside the lab's own network namespace."""
        succeeds("modprobe", "ifb", "numifbs=0")  # Loaded on demand, it would put devices on the machine itself.
        lacking = []
        for feature, commands in NEEDED.items():
            if not all(succeeds(*command.split()) for command in commands):
                lacking.append(feature)
        netem = succeeds(*"tc qdisc add dev try-b root netem delay 1ms".split())
        macvlan = succeeds(*"ip link add link try-b name try-m type macvlan".split())
        for device in ("try-a", "try-q"):
            succeeds("ip", "link", "delete", "dev", device)
        in_kernel = os.environ.get("BPR_DATAPATH") != "userspace" and (
            os.path.isdir("/sys/module/openvswitch") or succeeds("modprobe", "openvswitch")
        )
        if not in_kernel and not os.path.exists("/dev/net/tun"):
            lacking.append("the openvswitch module or /dev/net/tun")
        return cls("kernel" if in_kernel else "userspace", netem, tuple(lacking), macvlan)

    @classmethod
    def detect(cls, with_exchanges: bool = False) -> "Kernel":
        kernel = cls.probe()
        lacking = list(kernel.lacking)
        if with_exchanges and not kernel.macvlan:
            lacking.append("macvlan, which an exchange needs")
        if lacking:
            raise LabError(f"this kernel lacks {'; '.join(lacking)}. Use the Vagrant VM, or `bpr simulate`.")
        return kernel
