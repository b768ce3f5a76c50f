"""Installs a lock file with uv, from wherever pip would. uv itself reads none of pip's settings.

Usage: python sync.py UV_ARGUMENTS, with the Python of an environment that has both pip and uv.
"""

import ast
import os
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

PYPI = "https://pypi.org/simple"
SECTIONS = ("global", "install", ":env:")  # A later one wins. The last is pip's name for the PIP_* variables.
YES = ("1", "y", "yes", "t", "true", "on")
VARIABLES = {
    "client-cert": ["SSL_CLIENT_CERT"],
    "proxy": ["HTTP_PROXY", "HTTPS_PROXY"],
}


def pip_settings() -> dict[str, str]:
    """What `pip install` would use. Unlike `pip config get`, the list takes in every file, and the variables."""
    unfiltered = os.environ | {"PIP_QUIET": "0", "PIP_USER": "0"}
    listing = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], env=unfiltered, text=True)
    settings = {}
    for section in SECTIONS:
        for line in listing.splitlines():
            key, _, quoted = line.partition("=")
            if key.startswith(f"{section}.") and (value := ast.literal_eval(quoted)):
                settings[key.removeprefix(f"{section}.")] = value
    return settings


def locations(setting: str) -> list[str]:
    """pip passes over a folder that is not there, where uv would stop."""
    found = []
    for location in map(os.path.expanduser, setting.split()):
        address = urlsplit(location)
        if address.scheme in ("http", "https") or os.path.exists(unquote(address.path)):
            found.append(location)
    return found


def index_variables(settings: dict[str, str]) -> dict[str, str]:
    """Not options, as an address may hold a password, and anyone can read a command line."""
    variables = {}
    if links := locations(settings.get("find-links", "")):
        variables["UV_FIND_LINKS"] = ",".join(links)
    extra = locations(settings.get("extra-index-url", ""))
    if (extra or "index-url" in settings) and not os.environ.keys() & {"UV_DEFAULT_INDEX", "UV_INDEX_URL"}:
        # uv asks its default last. In this order, an extra index that is out of reach matters only if it is needed.
        *first, variables["UV_DEFAULT_INDEX"] = settings.get("index-url", PYPI), *extra
        if first:
            variables["UV_INDEX"] = " ".join(first)
    return variables


def trust_options(settings: dict[str, str]) -> list[str]:
    options = [f"--allow-insecure-host={host}" for host in settings.get("trusted-host", "").split()]
    bundle = os.path.expanduser(settings.get("cert", ""))
    # By default uv trusts only the authorities that it was built with, and so not a company's proxy.
    return [*options, f"--cert={bundle}" if os.path.isfile(bundle) else "--system-certs"]


def main() -> None:
    settings = pip_settings()
    variables = {name: settings[key] for key, names in VARIABLES.items() if key in settings for name in names}
    options = trust_options(settings)
    if settings.get("no-index", "").lower() in YES:
        options.append("--no-index")
    uv = str(Path(sys.executable).with_name("uv"))
    os.execve(uv, [uv, "pip", "sync", *options, *sys.argv[1:]], index_variables(settings) | os.environ | variables)


if __name__ == "__main__":
    main()
