"""Does what a refusal advises, as a user would."""

import contextlib
import io
import re
import shlex
import tempfile
from functools import cache
from pathlib import Path

import typer
import yaml

from testbed.cli import app
from topologies import InputError, load_scenario

MOST_QUESTIONS = 4
FLAG = "add-repeats|drop-repeats|leave-out|directed|undirected|one-way|force"
OPTION = rf"""--(?:(?:{FLAG})\b|[a-z-]+ (?:'[^']*'|"'"|\.(?=\S)|[^\s,.'])+)"""
ANSWER = re.compile(rf"(?:[Aa]dd|or|,) ({OPTION}(?: {OPTION})*)")
KEY = re.compile(r"Add '(.*?)' beside 'matrix'")


@cache
def _command():
    return typer.main.get_command(app)


def run_import(*arguments):
    """`bpr import`, in this process. Gives what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        _command().main(["import", *map(str, arguments)], standalone_mode=False)
    return printed.getvalue()


def scenario_from(*arguments):
    """The scenario that the command writes, and what it printed."""
    with tempfile.TemporaryDirectory() as scratch:
        printed = run_import(*arguments, "-o", Path(scratch, "s.yaml"))
        return load_scenario(Path(scratch, "s.yaml")), printed


def answers_to(refusal):
    return [shlex.split(answer) for answer in ANSWER.findall(str(refusal))]


def follow(refusal, arguments, asked=()):
    """Each answer must end in a scenario, if need be after other questions."""
    for answer in answers_to(refusal):
        try:
            scenario_from(*arguments, *answer)
        except InputError as next_refusal:
            is_new = answers_to(next_refusal) and answer not in asked and len(asked) < MOST_QUESTIONS
            assert is_new, f"{refusal}\nAfter {answer}: {next_refusal}"
            follow(next_refusal, [*arguments, *answer], (*asked, answer))


def follow_in_scenario(refusal, load, entry, depth=0):
    """`load` takes the keys of the traffic entry."""
    for answer in KEY.findall(str(refusal)):
        ((key, value),) = yaml.safe_load(answer).items()
        answered = entry | {key: entry.get(key, {}) | value if isinstance(value, dict) else value}
        try:
            load(answered)
        except InputError as next_refusal:
            is_new = KEY.search(str(next_refusal)) and depth < MOST_QUESTIONS
            assert is_new, f"{refusal}\nAfter {answer}: {next_refusal}"
            follow_in_scenario(next_refusal, load, answered, depth + 1)


def as_options(graph, traffic):
    """The command's words for the fields of `GraphOptions` and `TrafficOptions`."""
    words = []
    for key, value in (graph | traffic).items():
        option = "--" + key.replace("_", "-")
        if isinstance(value, dict | list):
            entries = [f"{role}={name}" for role, name in value.items()] if isinstance(value, dict) else value
            words += [word for entry in entries for word in (option.removesuffix("s"), entry)]
        elif key == "directed":
            words.append("--directed" if value else "--undirected")
        elif value is True:
            words.append(option)
        elif value:
            words += [option, f"{value}s" if key == "interval" else str(value)]
    return words
