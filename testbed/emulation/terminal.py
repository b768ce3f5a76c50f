"""Joins the user's terminal to the prompt inside the lab, through a pseudo-terminal."""

import os
import select
import sys
import termios
import threading
import tty
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from testbed.emulation.isolation import Lab
from testbed.emulation.jobs import prompt
from topologies.scenario import Scenario


def run_prompt(scenario: Scenario, algorithm: str, logs: Path) -> None:
    interactive = sys.stdin.isatty()
    script = None if interactive else sys.stdin.read()
    ours, theirs = os.openpty()
    saved = termios.tcgetattr(0) if interactive else None
    if interactive:
        termios.tcsetwinsize(theirs, termios.tcgetwinsize(0))
    ready = threading.Event()

    def watch(lab: Lab) -> None:
        for _ in lab.messages():
            ready.set()

    try:
        with ThreadPoolExecutor(1) as pool, Lab(prompt, scenario, algorithm, logs, os.ttyname(theirs), script) as lab:
            watcher = pool.submit(watch, lab)
            while not watcher.done() and not ready.wait(0.1):
                pass
            if interactive:
                tty.setraw(0)  # Only now, so that Ctrl-C still ends a lab that is being built.
            while (
                readable := select.select([ours, 0] if interactive else [ours], [], [], 0.1)[0]
            ) or not watcher.done():
                for source in readable:
                    if not (data := os.read(source, 4096)):
                        return
                    os.write(1 if source == ours else ours, data)
            watcher.result()
    finally:
        if saved:
            termios.tcsetattr(0, termios.TCSAFLUSH, saved)
        os.close(ours)
        os.close(theirs)
