"""Starts one app: python -m ryu_apps.launch {controller|ncs} CONFIG."""

import logging
import os
import signal
import sys
from pathlib import Path


def main(role: str, path: Path) -> int:
    try:
        from ryu_apps import framework  # First, because eventlet has to patch the modules that the others import.
    except LookupError as error:
        print(f"error: {error}.", file=sys.stderr)
        return 1
    from ryu_apps.config import ConfigError, ControllerConfig, NcsConfig
    from ryu_apps.process import Reloader, exit_on_error, log

    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    log.setLevel(logging.INFO)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # There is nothing to tidy up: the rules expire by themselves.
    try:
        if role == "ncs":
            from ryu_apps.ncs.app import NcsApp, claim

            source = Reloader(path, NcsConfig)
            app = framework.start_app(NcsApp, claim(source.config.listen), source=source)
        else:
            from ryu_apps.controller.app import ControllerApp

            app = framework.start_app(ControllerApp, None, source=Reloader(path, ControllerConfig))
    except (ConfigError, LookupError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {path}: cannot start: {error}. Check 'listen' and any files that it names.", file=sys.stderr)
        return 1
    log.info("%s started on %s", role, framework.NAME)
    exit_on_error(app.run)()
    return 0


if __name__ == "__main__":
    os._exit(main(sys.argv[1], Path(sys.argv[2])))  # os-ken's threads would keep the process alive.
