"""Runs commands on one of the AS's routers."""

import os
import socket
import subprocess
from collections.abc import Iterable

from ryu_apps.ncs.linux.kernel.ip_rules import MAIN_ONLY
from ryu_apps.ncs.linux_config import KernelRouter


class Shell:
    """Its methods raise TimeoutError if the router is slow, and another OSError if it fails."""

    def __init__(self, router: KernelRouter) -> None:
        self.name = router.name
        self.is_local = not router.shell
        self._router = router

    def run(self, script: str, seconds: float) -> list[str]:
        """The lines that it prints."""
        command = [*self._router.shell, "sh"]
        text = f"PATH=$PATH:/usr/sbin:/sbin\n{script}\n"
        # `ip` writes each route by itself. A pipe would wake this process for every one.
        with open(os.memfd_create("output"), "w+", errors="replace") as output:
            try:
                done = subprocess.run(
                    command, input=text, stdout=output, stderr=subprocess.PIPE, text=True, timeout=seconds, check=False
                )
            except subprocess.TimeoutExpired:
                raise TimeoutError(f"no answer in {seconds:g} s") from None
            if done.returncode:
                raise OSError(done.stderr.strip().partition("\n")[0] or f"status {done.returncode}")
            output.seek(0)
            return [line for line in output.read().splitlines() if line]

    def nft(self, ruleset: str, seconds: float) -> None:
        if self._router.nft_socket is None:
            self.run(f"nft -f - <<'END'\n{ruleset}\nEND", seconds)
            return
        if error := _ask_the_lab(self._router.nft_socket, ruleset, seconds):
            raise OSError(error)

    def get_routes(self, addresses: Iterable[str], seconds: float) -> list[str]:
        """What `ip route get` prints for them."""
        if self._router.route_socket is None:
            return self.run(route_questions(addresses), seconds)
        return _ask_the_lab(self._router.route_socket, " ".join(addresses), seconds).splitlines()


def route_questions(addresses: Iterable[str]) -> str:
    """A script for the shell."""
    questions = "\n".join(f"route get fibmatch {address} mark {MAIN_ONLY:#x}" for address in addresses)
    return f"ip -Numeric -json -force -batch - <<'END' 2>&1 || true\n{questions}\nEND"


def _ask_the_lab(name: str, request: str, seconds: float) -> str:
    with socket.socket(socket.AF_UNIX) as lab:
        lab.settimeout(seconds)
        lab.connect(f"\0{name}")
        lab.sendall(request.encode())
        lab.shutdown(socket.SHUT_WR)
        with lab.makefile(errors="replace") as answer:
            return answer.read()
