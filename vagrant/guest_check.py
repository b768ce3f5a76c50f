"""What guest-check.sh runs inside the guest: the lab, on a kernel with the Open vSwitch module and netem."""

import json
import re
import subprocess
import sys
from pathlib import Path

DELAY_MS = 40
# Two destinations behind one busy exit and one idle exit, with a period and rates that suit an emulated CPU.
LINKS = [("s1", "X", 10), ("s2", "Y", 10), *((a, b, 20) for a in "XY" for b in "PQ")]
SCENARIO = {
    "period": "4s",
    "duration": "44s",
    "buffer": "400ms",
    "ases": {"S": {"routers": ["s1", "s2"]}} | {name: {} for name in "XYPQ"},
    "links": [{"between": [a, b], "capacity": f"{rate}Mbps", "delay": f"{DELAY_MS}ms"} for a, b, rate in LINKS],
    "traffic": [{"from": "s1", "to": goal, "rate": "9Mbps"} for goal in "PQ"],
}


def check(claim: str, holds: bool) -> bool:
    print("ok  " if holds else "FAIL", claim, flush=True)
    return holds


def main() -> int:
    Path("guest.yaml").write_text(json.dumps(SCENARIO))
    options = ["guest.yaml", "--scale", "0.05"]
    subprocess.run(["./lab", "run", *options, "--algorithms", "dvr,fbpr-nhops", "--out", "results"], check=True)
    pings = "s_tx ping -c 10 p_rx\n"
    shell = subprocess.check_output(
        ["./lab", "shell", *options, "--no-traffic", "--algorithm", "dvr"], input=pings, text=True
    )
    round_trip = float(re.findall(r"mdev = ([\d.]+)", shell)[0])
    results = json.loads(Path("results/results.json").read_text())
    machine, (dvr, fbpr) = results["machine"], results["runs"]
    checks = [
        check(f"the results record {machine}", machine["datapath"] == "kernel" and machine["delay_applied"]),
        check(f"ping takes {round_trip} ms over {4 * DELAY_MS} ms of links", 0 <= round_trip - 4 * DELAY_MS < 15),
        check(f"senders offer {dvr['offered_mbps']:.3f} of 0.9 Mbit/s to a full queue", dvr["offered_mbps"] > 0.87),
        check(f"fbpr-nhops gains {fbpr['gain']:.0%}", fbpr["gain"] > 0.4),
        check(
            "all runs are valid, with no TTL expiry", all(r["valid"] and not r["ttl_expired"] for r in results["runs"])
        ),
        check("the results belong to the user", all(path.stat().st_uid for path in Path("results").rglob("*"))),
    ]
    return int(not all(checks))


if __name__ == "__main__":
    sys.exit(main())
