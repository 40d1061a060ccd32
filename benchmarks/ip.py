"""TCP and ping over the link of examples/ip_rehearsal.sh, beside test packets. It needs iperf3."""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

SCRIPT = Path(__file__).resolve().parents[1] / "examples/ip_rehearsal.sh"
LINK = (
    "--users 2 --antennas 2 --rate 1M --modulation auto --frame-duration 5ms --schedule fair "
    "--method ci-fast --snr-db 25"
)
SECONDS = 30
STEPS = """
for user in 0 1; do ip netns exec user$user iperf3 --server --daemon; done
sleep 1
iperf3 -c 10.77.0.2 -t {seconds} --json --parallel {streams} > 0.json &
iperf3 -c 10.77.0.3 -t {seconds} --json > 1.json &
ping -i 0.1 -w {seconds} 10.77.0.2
wait
"""


def output(*command, **options):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    options |= {"env": os.environ | {"PATH": path}, "capture_output": True, "text": True}
    return subprocess.run(command, check=True, **options).stdout


if __name__ == "__main__":
    words = f"ciprecode rehearse {LINK} --packets --seconds {SECONDS} --json".split()
    users = json.loads(output(*words))["receive"]["per_user"]
    plain = np.array([own["goodput_bits_per_second"] for own in users]) / 1e6
    print(f"test packets: {plain.round(2)} Mbit/s")
    for streams in (1, 8):
        with tempfile.TemporaryDirectory() as folder:
            steps = STEPS.format(seconds=SECONDS, streams=streams)
            pings = output("bash", SCRIPT, "bash", "-c", steps, cwd=folder)
            ends = [json.loads(Path(folder, f"{k}.json").read_text())["end"] for k in (0, 1)]
        tcp = np.array([end["sum_received"]["bits_per_second"] for end in ends]) / 1e6
        delays = np.array(re.findall(r"time=(\S+)", pings), float)
        print(
            f"{streams} and 1 downloads: {tcp.round(2)} Mbit/s, {tcp.sum() / plain.sum():.0%}; "
            f"ping in ms, median, 99 % and most: {np.percentile(delays, [50, 99, 100]).round()}, "
            + re.search(r"\S+% packet loss", pings)[0]
        )
