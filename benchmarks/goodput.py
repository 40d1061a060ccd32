"""The goodput tables of docs/results.md, in Mbit/s at 2 Msample/s on 8 antennas."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

LOOPBACK = [sys.executable, "-m", "gnuradio.ciprecode", "loopback", "--packets", "--json"]
USERS, RATES = (8, 10, 12, 16, 20), ("1/2", "2/3", "3/4", "5/6", "auto")


def run(options):
    words = [*LOOPBACK, "--symbols", "1.5e5", *options.split()]
    return json.loads(subprocess.run(words, capture_output=True, check=True).stdout)


def goodput(options):
    return f"{2 * run(options)['goodput']:.1f}"


def loss(options):
    result = run(f"--users 16 --method ci-triage --code-rate 1/2 --retries 0 {options}")
    errors = sorted(result["transmitter"]["channel_change_db"])
    return f"{errors[len(errors) // 2]:.0f} dB, {result['packet_loss']:.1%}"


def row(label, measure, cases):
    with ThreadPoolExecutor(2) as pool:
        print("", label, *pool.map(measure, cases), "", sep=" | ", flush=True)


if __name__ == "__main__":
    print("Against users:", *USERS)
    for method in ("rzf", "ci", "ci-triage"):
        row(method, goodput, [f"--users {users} --method {method}" for users in USERS])
    print("12 users, against the code rate:", *RATES)
    for snr_db in (15, 20, 25, 35):
        link = f"--users 12 --method ci-triage --snr-db {snr_db}"
        row(f"{snr_db} dB", goodput, [f"{link} --code-rate {rate}" for rate in RATES])
    print("CSI error and packet loss of 16 users, with CSI 40 ms old, at 1, 2, 3 and 5 Hz")
    row("ci-triage", loss, [f"--feedback-delay 0.04 --doppler-hz {hz}" for hz in (1, 2, 3, 5)])
