"""A sweep's point as JSON text, which another host can measure."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any

from .. import process
from ..channels.disturbances import Disturbances
from ..channels.room import Room
from ..channels.spec import ChannelSpec
from ..csi.files import open_channel
from ..link.settings import TransmitterSettings
from ..precoding import loading, methods
from ..settings import keywords
from ..waveforms.choice import make_waveform
from ..waveforms.settings import WaveformSettings
from .answers import answer
from .points import LoopPoint, Point, StopRule, SymbolPoint, results
from .scenario import Scenario
from .settings import LoopSettings


def describe(point: Point) -> str:
    """A method's own file travels with it. A channel file must have the same path there."""
    scenario, method = point.scenario, point.scenario.method
    spec, file = scenario.channel, scenario.channel.file
    job: dict[str, Any] = {
        "scenario": keywords(scenario) | {"channel": keywords(spec) | {"file": None}},
        "file": file and [str(file.path.resolve()), file.asked_size, file.settings()],
        "source": methods.SOURCES[method].hex() if loading.is_file(method) else None,
        "rule": asdict(point.rule),
        "settings": point.settings(),
    }
    if isinstance(point, LoopPoint):
        loop = point.loop
        parts = {
            name: asdict(getattr(loop, name)) for name in ("transmitter", "room", "disturbances")
        }
        parts |= {"waveform": asdict(loop.waveform.settings)}
        job |= {"loop": keywords(loop) | parts | {"channel": None}}
        job |= {"more": [point.packet_bytes, point.whole_link]}
    return json.dumps(job)


def measure(text: str) -> str:
    """Measures a described point, and returns the answer as text."""
    process.use_one_blas_thread()
    with ThreadPoolExecutor(1) as pool:
        return answer(lambda: results(_point(json.loads(text)), pool, 1))


def _point(job: dict[str, Any]) -> Point:
    scenario, rule, file = job["scenario"], StopRule(**job["rule"]), None
    if job["source"] is not None:
        methods.load_method(scenario["method"], bytes.fromhex(job["source"]))
    if job["file"]:
        path, size, reading = job["file"]
        file = open_channel(path, *size, skip_zeros=True, **reading)
    spec = ChannelSpec(**scenario["channel"] | {"file": file})
    point: Point = SymbolPoint(Scenario(**scenario | {"channel": spec}), rule)
    if own := job.get("loop"):
        parts = {
            "waveform": make_waveform(WaveformSettings(**own["waveform"])),
            "transmitter": TransmitterSettings(**own["transmitter"]),
            "room": Room(**own["room"]),
            "disturbances": Disturbances(**own["disturbances"]),
        }
        point = LoopPoint(LoopSettings(**own | parts | {"channel": spec}), rule, *job["more"])
    if other := [
        name for name, value in point.settings().items() if job["settings"].get(name) != value
    ]:
        raise ValueError(
            f"a worker has another {other[0]}; give all hosts the same files and release"
        )
    return point
