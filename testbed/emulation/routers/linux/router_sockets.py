"""Takes an NCS's detours, and its questions about routes, to one of its routers, as ssh would outside the lab.

The NCS has no privileges. Its sockets are abstract ones, which can be reached only from inside the AS's namespace.
Detours are given to an `nft` in the router's namespace, which may change that network and nothing else.
"""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Address

from ryu_apps.ncs.linux.kernel.shell import route_questions
from testbed.emulation.sandbox.service_users import NCS_USER
from testbed.emulation.sandbox.shell_out import network_of, run
from testbed.errors import LabError

AS_THE_NCS = ["setpriv", f"--reuid={NCS_USER}", f"--regid={NCS_USER}", "--clear-groups", "--no-new-privs"]
NETWORK_ONLY = [f"--{kind}=-all,+net_admin" for kind in ("inh-caps", "ambient-caps", "bounding-set")]
NFT = [*AS_THE_NCS, *NETWORK_ONLY, "nft", "-f", "-"]
ROUTE_SHELL = [*AS_THE_NCS, "--inh-caps=-all", "--bounding-set=-all", "sh", "-s", "routes"]  # The last is for `ps`.


def set_detours(router_pid: int, ruleset: str) -> str:
    run(NFT, router_pid, [ruleset])
    return ""


def get_routes(router_pid: int, addresses: str) -> str:
    checked = [str(IPv4Address(address)) for address in addresses.split()]  # They go into a script.
    return run(ROUTE_SHELL, router_pid, [route_questions(checked)])


def serve(name: str, space: int, answer: Callable[[str], str]) -> None:
    """For as long as the lab runs."""
    with network_of(space):
        listener = socket.socket(socket.AF_UNIX)
    listener.bind(f"\0{name}")
    listener.listen()
    threading.Thread(target=_serve, args=(listener, answer), daemon=True).start()


def _serve(listener: socket.socket, answer: Callable[[str], str]) -> None:
    while True:
        ncs, _ = listener.accept()
        with suppress(OSError), ncs, ncs.makefile() as request:  # The NCS may be killed meanwhile.
            try:
                ncs.sendall(answer(request.read()).encode())
            except (LabError, ValueError) as error:
                ncs.sendall(str(error).encode())
