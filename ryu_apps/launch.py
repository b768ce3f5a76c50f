"""Starts one program: python -m ryu_apps.launch {controller|ncs} CONFIG."""

import json
import logging
import os
import signal
import sys
from importlib import import_module
from pathlib import Path

WITHOUT_OPENFLOW = {"linux": ("ncs.linux", "ExaBGP"), "feeds": ("ncs.listening", "pmacct")}
"""By the section of an NCS's file: its package, and what it runs on. These are spared the time that Ryu takes."""


def _section_for_routers(path: Path) -> str | None:
    """Only a glance. Any fault in the file is named when it is read properly."""
    try:
        keys = json.loads(path.read_bytes())
        return next((section for section in WITHOUT_OPENFLOW if keys.get(section) is not None), None)
    except (OSError, ValueError, AttributeError, RecursionError):
        return None


def _fill_closed_streams() -> None:
    """Otherwise the next file or socket would take a closed stream's number, and be written to."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "w" if number else "r"))


def main(role: str, path: Path) -> int:
    _fill_closed_streams()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # There is nothing to tidy up: the rules expire by themselves.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Until the file is read, there is nothing to reload.
    if role == "ncs" and (section := _section_for_routers(path)):
        package, platform = WITHOUT_OPENFLOW[section]
    else:
        try:
            from ryu_apps import framework
        except LookupError as error:
            print(f"error: {error}.", file=sys.stderr)
            return 1
        package, platform = role, framework.NAME
    from ryu_apps.config import ConfigError, ConfigFile
    from ryu_apps.process import exit_on_error, log

    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    log.setLevel(logging.INFO)
    program = import_module(f"ryu_apps.{package}.app")
    file = ConfigFile(path, program.CONFIG)
    signal.signal(signal.SIGHUP, lambda *_: file.ask_for_reload())
    try:
        app = program.start(file)
    except ConfigError as error:
        print(f"error: {path}: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {path}: cannot start: {error}. Check 'listen'.", file=sys.stderr)
        return 1
    log.info("%s started on %s", role, platform)
    exit_on_error(app.run)()
    return 0


if __name__ == "__main__":
    os._exit(main(sys.argv[1], Path(sys.argv[2])))  # os-ken's threads would keep the process alive.
