"""Takes an NCS's detours to one of its routers, as ssh would outside the lab.

The NCS has no privileges. Its socket is an abstract one, which can be reached only from inside the AS's namespace.
What comes in is given to an `nft` in the router's namespace, which may change that network and nothing else.
"""

import socket
import threading
from contextlib import suppress

from testbed.emulation.sandbox.service_users import NCS_USER
from testbed.emulation.sandbox.shell_out import network_of, run
from testbed.errors import LabError

AS_THE_NCS = ["setpriv", f"--reuid={NCS_USER}", f"--regid={NCS_USER}", "--clear-groups", "--no-new-privs"]
NETWORK_ONLY = [f"--{kind}=-all,+net_admin" for kind in ("inh-caps", "ambient-caps", "bounding-set")]
NFT = [*AS_THE_NCS, *NETWORK_ONLY, "nft", "-f", "-"]


def serve_nft(name: str, space: int, router_pid: int) -> None:
    """For as long as the lab runs."""
    with network_of(space):
        listener = socket.socket(socket.AF_UNIX)
    listener.bind(f"\0{name}")
    listener.listen()
    threading.Thread(target=_serve, args=(listener, router_pid), daemon=True).start()


def _serve(listener: socket.socket, router_pid: int) -> None:
    while True:
        ncs, _ = listener.accept()
        with suppress(OSError), ncs, ncs.makefile() as ruleset:  # The NCS may be killed meanwhile.
            try:
                run(NFT, router_pid, [ruleset.read()])
            except LabError as error:
                ncs.sendall(str(error).encode())
