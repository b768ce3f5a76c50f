"""The NCS that only listens: the same agent and control loop as any other, in shadow mode."""

from ryu_apps.config import ConfigFile
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.listening.dataplane import ListeningDataplane
from ryu_apps.ncs.loop import ControlLoop

CONFIG = NcsConfig


def start(file: ConfigFile[NcsConfig]) -> ControlLoop:
    config = file.read()
    return ControlLoop(config, file, ListeningDataplane(config))
