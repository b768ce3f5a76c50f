"""The NCS of a Linux AS: the same agent and control loop as any other, over another dataplane."""

from ryu_apps.config import ConfigFile
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.dataplane import LinuxDataplane
from ryu_apps.ncs.loop import ControlLoop

CONFIG = NcsConfig


def start(file: ConfigFile[NcsConfig]) -> ControlLoop:
    config = file.read()
    return ControlLoop(config, file, LinuxDataplane(config))
