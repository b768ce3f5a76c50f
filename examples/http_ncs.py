"""An NCS that uses only HTTP. It reports MADE-UP congestion, prints what it is offered, and installs nothing.

./lab configure examples/real_prefixes.yaml --out cluster
./lab controller cluster/controller.json
python3 examples/http_ncs.py cluster/ncs-home.json      # in a second terminal; Ctrl-C ends it
"""

import json
import math
import sys
import time
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

# Home's links in real_prefixes.yaml. DVR sends everything down the first.
LINKS = [{"link": link, "capacity_bps": 10e6, "usable": True} for link in (0, 2)]
# Made up. A real NCS reads these from its routers' counters.
OFFERED_BPS = {"198.51.100.0/24": 10e6, "2001:db8:a::/48": 6e6}
LOST_BPS = {"198.51.100.0/24": 3.75e6, "2001:db8:a::/48": 2.25e6}


def call(controller: dict[str, str], method: str, path: str, body: object = None) -> Any:
    headers = {"Authorization": f"Bearer {controller['token']}", "Content-Type": "application/json"}
    data = None if body is None else json.dumps(body).encode()
    request = Request(controller["url"].rstrip("/") + path, data, headers, method=method)
    with build_opener(ProxyHandler({})).open(request, timeout=30) as answer:  # No proxy should see the token.
        return json.loads(answer.read() or "null")


def await_end_of_period(terms: dict[str, Any]) -> int:
    """Returns the number of the round that has just closed."""
    round_: int = math.floor((time.time() - terms["origin"]) / terms["period_s"]) + 1
    time.sleep(max(0, terms["origin"] + round_ * terms["period_s"] - time.time()))
    return round_


def report(round_: int, terms: dict[str, Any]) -> dict[str, Any]:
    """An NCS that installs rules must also list them, under each link's `held`."""
    return {
        "round": round_,
        "epoch": terms["epoch"],
        "backlog_bytes": {prefix: lost / 8 * terms["period_s"] for prefix, lost in LOST_BPS.items()},
        "with_loads": True,
        "links": [{"link": 0, "offered_bps": OFFERED_BPS, "lost_bps": LOST_BPS}],
    }


def run_round(controller: dict[str, str]) -> None:
    # Joining again changes nothing, and saves noticing that the controller has restarted.
    terms = call(controller, "PUT", "/v1/membership", {"links": LINKS, "alarm_bytes": 62_500})
    round_ = await_end_of_period(terms)
    call(controller, "POST", "/v1/reports", report(round_, terms))
    rules = call(controller, "GET", f"/v1/proposals/{round_}").get("rules", [])
    if not rules:
        print(f"round {round_}: nothing proposed", flush=True)
        return
    for rule in rules:
        shares = ", ".join(f"{share['weight']:.0%} on link {share['link']}" for share in rule["via"])
        for prefix in rule.get("covers", [rule["prefix"]]):
            print(f"round {round_}: proposed for {prefix}: {shares}", flush=True)
    rejected = {rule["prefix"]: "this example installs nothing" for rule in rules}
    call(controller, "POST", "/v1/verdicts", {"round": round_, "rejected": rejected})


def main(file: Path) -> None:
    controller = json.loads(file.read_text())["controller"]  # Only its URL and the AS's token are used.
    print(f"Reporting made-up congestion on {' and '.join(OFFERED_BPS)}. Ctrl-C ends it.", flush=True)
    while True:
        try:
            run_round(controller)
        except HTTPError as refusal:
            print(f"refused: {refusal.read().decode().strip()}", file=sys.stderr)
            time.sleep(1)
        except OSError as error:
            print(f"no answer from {controller['url']}: {error}. Is the controller running?", file=sys.stderr)
            time.sleep(1)


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_file():
        sys.exit(f"Give the file that `configure` wrote for Home.\n\n{__doc__}")
    try:
        main(Path(sys.argv[1]))
    except KeyboardInterrupt:
        print()
