"""Peak memory of a run, and of one ten times as long."""

import os
import subprocess
import sys

RUNS = [
    ("loopback --method ci", 500_000),
    ("loopback --method ci --framed", 50_000),
    ("loopback --waveform ofdm --packets --method ci-triage", 100_000),
    ("transmit --packets --method ci-triage", 500_000),
    ("transmit", 1_000_000),
]


def peak_megabytes(command, symbols):
    words = [
        sys.executable,
        "-m",
        "gnuradio.ciprecode",
        *command.split(),
        "--symbols",
        str(symbols),
    ]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    for command, symbols in RUNS:
        short, long = peak_megabytes(command, symbols), peak_megabytes(command, 10 * symbols)
        peaks = f"{short:.0f} MB | {long:.0f} MB | {long / short - 1:+.0%}"
        print(f"| `{command}` | {symbols:,} | {peaks} |", flush=True)
