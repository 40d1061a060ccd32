"""A figure of methods that took turns on the air."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..common.figures import Figures
from .style import plain, save, sized, style


def draw(
    methods: list[Figures], sample_rate: float | None, path: Path, columns: int | None
) -> None:
    with style(columns):
        save(_figure(methods, sample_rate, columns), path)


def _figure(methods: list[Figures], sample_rate: float | None, columns: int | None) -> Figure:
    methods = [own for own in methods if own["frames"]]
    scale, unit = (sample_rate / 1e6, "Mbit/s") if sample_rate else (1, "bit/sample")
    quantities = [("Bit error rate", "ber", "ber_interval", 1.0)]
    if methods[0]["ber"] is None:
        quantities = [
            (f"Goodput ({unit})", "goodput_bits_per_sample", "goodput_interval", scale),
            ("Word loss (%)", "word_loss", "word_loss_interval", 100),
        ]
    width = sized(columns)["figsize"][0] if columns else 2 + 3 * len(quantities)
    size = width, 1.2 + 0.45 * len(methods)
    figure = Figure(figsize=size, dpi=200, layout="constrained")
    panels = figure.subplots(1, len(quantities), sharey=True, squeeze=False)[0]
    for panel, (label, name, interval, factor) in zip(panels, quantities, strict=True):
        _points(panel, methods, name, interval, factor)
        panel.set_xlabel(label)
    panels[0].set_yticks(range(len(methods)), [plain(own["label"]) for own in methods])
    panels[0].set_ylim(len(methods) - 0.5, -0.5)
    return figure


def _points(panel: Any, methods: list[Figures], name: str, interval: str, scale: float) -> None:
    for place, own in enumerate(methods):
        ends = own[interval] or [own[name]] * 2
        panel.plot([scale * end for end in ends], [place] * 2, "|-", color="#0072b2", linewidth=1)
        panel.plot(scale * own[name], place, "o", color="#0072b2", clip_on=False)
    if name == "ber" and all(own[name] for own in methods):
        panel.set_xscale("log")
    else:
        panel.set_xlim(left=0)
    panel.grid(True, axis="x", color="0.85", linewidth=0.6)
