"""The transmitter's side of realtime.py. It runs under an earlier release's Python too.

It takes the keywords of `usrp_transmitter` and the seconds to run as JSON, and prints JSON lines.
"""

import json
import os
import resource
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from gnuradio import ciprecode, gr

options, seconds = json.loads(sys.argv[1])
graph, radio, packet = gr.top_block(), ciprecode.usrp_transmitter(**options), os.urandom(1500)
block, session = radio.transmitter, 0
graph.connect(radio)


def keep_full():
    for user in range(options["users"]):
        while block.send(user, packet):
            pass


if options["payload"] == "packets":
    source = (vars(block).get("link") or block._link).source
    source.before_each_frame, session = keep_full, source._session
    keep_full()
graph.start()
while not block.statistics()["frames"]:
    time.sleep(0.001)
first_on_air = time.monotonic() + block.statistics()["max_delay"]
if pacer := getattr(vars(block).get("pipeline"), "pacer", None):  # the first frame may be slow
    first_on_air = time.monotonic() + pacer._start - pacer._clock()
print("JSON", json.dumps([block.csi_address(), session, first_on_air]), flush=True)

time.sleep(1)  # until reports come, frames hold only pilots
before, cpu = block.statistics(), time.process_time()
ages = []
for _ in range(4 * seconds):
    time.sleep(0.25)
    ages += [age for age in block.statistics().get("csi_age_frames", ()) if age]
after, cpu = block.statistics(), time.process_time() - cpu
graph.stop()
graph.wait()
counted = "frames", "symbols", "underflows", "late_packets", "skipped_frames"
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
facts = {
    "cpu": cpu,
    "peak": peak,
    "ages": ages or [0],
    "modulation": after.get("modulations", ["qpsk"])[0],
}
print("JSON", json.dumps({name: after[name] - before[name] for name in counted} | facts))
