"""`./lab` and `provision.sh`, on machines that are unlike this one."""

import os
import re
import shutil
import ssl
import subprocess
import sys
import threading
import tomllib
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

from tests.support import ROOT

pytestmark = pytest.mark.realtime

UV = "uv-" + re.search(r"uv_version=(.*)", (ROOT / "lab").read_text())[1]
INSTALLER = Path(sys.prefix).parent / UV
needs_uv = pytest.mark.skipif(not INSTALLER.exists(), reason="this environment was not made by ./lab")


def program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


@pytest.fixture(scope="module")
def mirror(tmp_path_factory):
    """An index with one package, under a certificate that nobody has signed."""
    folder = tmp_path_factory.mktemp("mirror")
    (folder / "simple" / "tiny").mkdir(parents=True)
    with zipfile.ZipFile(folder / "simple" / "tiny" / "tiny-1.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("tiny.py", "")
        wheel.writestr("tiny-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: tiny\nVersion: 1.0\n")
        wheel.writestr("tiny-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr("tiny-1.0.dist-info/RECORD", "")
    request = "openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out cert.pem -subj /CN=mirror"
    extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    subprocess.run(f"{request} {extensions}".split(), cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield {"url": f"https://127.0.0.1:{server.server_port}", "folder": folder}
        server.shutdown()


def set_up(folder, pip_conf, variables):
    """Runs `./lab setup` in a checkout that needs only the mirror's package. `pip_conf` is the machine's own."""
    shutil.copytree(ROOT / "requirements", folder / "requirements")
    shutil.copy(ROOT / "lab", folder)
    program(folder / "vagrant" / "provision.sh", "")
    (folder / "requirements" / "run.txt").write_text("tiny==1.0\n")
    (folder / "pip").mkdir()
    (folder / "pip" / "pip.conf").write_text(pip_conf)
    if not (folder / UV).exists():
        (folder / UV).symlink_to(INSTALLER)
    (folder / "uv.toml").write_text(f'index-url = "{folder.as_uri()}"')  # So that not even a failure asks PyPI.
    places = dict.fromkeys(["HOME", "BPR_LAB_HOME", "XDG_CONFIG_DIRS"], str(folder)) | {"PATH": os.defpath}
    subprocess.run([folder / "lab", "setup"], env=places | variables, check=True)


@needs_uv
@pytest.mark.parametrize(
    ("pip_conf", "variables"),
    [
        ("[global]\nindex-url = {url}/simple\n[install]\ncert = {folder}/cert.pem", {}),
        (
            "[global]\nindex-url = {url}/simple\ntrusted-host = 127.0.0.1\nquiet = 1\n"
            "[install]\nindex-url = {url}/empty\nextra-index-url =\n  file://{folder}/gone\n  {url}/simple",
            {},
        ),
        ("[install]\nno-index = no", {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "{folder}/gone {folder}/simple/tiny"}),
    ],
    ids=["a mirror and its certificate", "an extra index on a trusted host", "a folder of wheels"],
)
def test_packages_come_from_where_pip_would_get_them(tmp_path, mirror, pip_conf, variables):
    set_up(tmp_path, pip_conf.format(**mirror), {name: value.format(**mirror) for name, value in variables.items()})
    assert list(tmp_path.glob("run-*/lib/*/site-packages/tiny.py"))


@needs_uv
def test_uv_is_told_to_trust_the_systems_certificates_in_words_that_it_knows(tmp_path):
    """A test cannot add to those certificates. So the call is noted, and the real uv only parses it."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / UV], check=True)
    program(
        tmp_path / UV / "bin" / "uv",
        f'echo "$@" >>{tmp_path}/calls\n[ "$1" != pip ] || set -- "$@" --help\nexec {INSTALLER}/bin/uv "$@" >/dev/null',
    )
    [with_pip] = INSTALLER.glob("lib/*/site-packages")
    set_up(tmp_path, "", {"PYTHONPATH": str(with_pip), "PIP_CONFIG_FILE": os.devnull})
    assert re.search("pip sync .*--system-certs", (tmp_path / "calls").read_text())


def provision(folder, lacking, apt_get="", candidate="(none)"):
    """Runs `provision.sh test` where apt only notes its calls, and returns them."""
    tools = folder / "bin"
    program(tools / "dpkg-query", f'case " {lacking} vagrant " in *" $4 "*) ;; *) echo installed ;; esac')
    program(tools / "apt-cache", f'echo "  Candidate: {candidate}"')
    program(tools / "apt-get", f'echo "$@" >>{folder}/calls\n{apt_get}')
    program(tools / "id", "echo 0")
    for name in ("sleep", "bird", "chromium"):
        program(tools / name, "")
    program(tools / "env", f'exec {shutil.which("env")} "$@"')
    (folder / "calls").write_text("")
    command = [shutil.which("bash"), ROOT / "vagrant" / "provision.sh", "test"]
    subprocess.run(command, env={"PATH": str(tools)}, cwd=folder, check=True)
    return re.findall(
        r" (update|install .*)", (folder / "calls").read_text().replace(" --yes --no-install-recommends", "")
    )


def test_the_update_waits_for_the_lock_on_the_lists_but_not_for_a_broken_source(tmp_path):
    locked_once = '[ -e free ] || { : >free; echo "E: Could not get lock /var/lib/apt/lists/lock" >&2; exit 100; }'
    assert provision(tmp_path, "iperf", locked_once) == ["update", "update", "install iperf"]
    broken = 'case "$*" in *update) echo "E: Failed to fetch" >&2; exit 100 ;; esac'
    assert provision(tmp_path, "iperf", broken) == ["update", "install iperf"]


def test_vagrant_is_installed_only_where_apt_has_it(tmp_path):
    assert provision(tmp_path, "iperf") == ["update", "install iperf"]
    assert provision(tmp_path, "chromium") == []  # It is on the PATH, as Ubuntu's snap is.
    assert provision(tmp_path, "", candidate="2.3.4") == ["update", "install vagrant"]


def test_no_service_of_pmacct_or_frr_is_left_running_or_enabled(tmp_path):
    services = [
        name for name in ("frr", "nfacctd", "pmacctd", "sfacctd", "uacctd") if Path("/etc/init.d", name).exists()
    ]
    if not services:
        pytest.skip("`./lab test` installs them")
    for tool in ("update-rc.d", "systemctl", "invoke-rc.d"):
        program(tmp_path / "bin" / tool, f'echo "$@" >>{tmp_path}/services')
    assert provision(tmp_path, "pmacct frr") == ["update", "install pmacct frr"]
    calls = [set(line.split()) for line in (tmp_path / "services").read_text().splitlines()]
    assert all(any({name, verb} <= call for call in calls) for name in services for verb in ("disable", "stop"))


def test_cloud_init_installs_what_provision_sh_does(tmp_path):
    program(tmp_path / "dpkg-query", "")
    program(tmp_path / "id", "echo 1000")  # With no sudo either, the script only lists what is missing.
    script = (ROOT / "vagrant" / "provision.sh").read_text().replace("command -v bird", "false")
    done = subprocess.run(
        [shutil.which("bash"), "-c", script], env={"PATH": str(tmp_path)}, capture_output=True, text=True
    )
    cloud_init = yaml.safe_load((ROOT / "vagrant" / "cloud-init.yaml").read_text())
    assert set(cloud_init["packages"]) == {*done.stderr.partition("apt-get install")[2].split(), "git"}


def test_pip_takes_no_os_ken_that_runs_on_eventlet():
    dependencies = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    [versions] = [dependency.specifier for dependency in dependencies if dependency.name == "os-ken"]
    assert "3.1.1" not in versions and "4.0.0" in versions
