"""Mininet's classes, adapted to being configured in batches."""

from typing import Any

from mininet.link import Intf, Link
from mininet.net import Mininet
from mininet.node import Host

from testbed.emulation.sandbox.shell_out import run


class Port(Intf):
    """An interface that Mininet knows of but does not configure, as that takes several commands for each."""

    def config(self, **_: Any) -> dict[str, Any]:
        return {}

    def updateIP(self) -> str | None:
        address: str | None = self.ip
        return address


class Cable(Link):
    """A veth pair. `Backbone.build` makes them all with one command."""

    is_veth = True

    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        pass

    def ip_command(self) -> str:
        ends = self.intf1, self.intf2
        one, other = (f"name {end.name} netns {end.node.ports_pid} address {end.mac}" for end in ends)
        return f"link add {one} type veth peer {other}"


class Crossing(Cable):
    """A peering across an exchange. exchanges.py makes its two interfaces."""

    is_veth = False


class PlainHost(Host):
    @property
    def ports_pid(self) -> int:
        """The namespace in which its cables end."""
        pid: int = self.params.get("ports_pid", self.pid)
        return pid

    def configDefault(self, **_: Any) -> None:
        pass


class Backbone(Mininet):
    def __init__(self) -> None:
        super().__init__(host=PlainHost, link=Cable, intf=Port, controller=None, build=False)

    def build(self) -> None:
        run(["ip", "-batch", "-"], lines=[link.ip_command() for link in self.links if link.is_veth])
        self.built = True


# Mininet's own initialisation raises sysctls for the whole machine.
Mininet.inited = True
