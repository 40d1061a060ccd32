"""The table and the figure with which a run ends when its methods took turns."""

import itertools
from pathlib import Path

from ..faults import log
from ..figures import Figures


def add_rates(figures: Figures, sample_rate: float | None) -> None:
    """Adds each method's goodput in bits a second, where that is known."""
    for own in figures["comparison"]:
        goodput = own["goodput_bits_per_sample"]
        own["goodput_bits_per_second"] = (
            goodput * sample_rate if sample_rate and goodput is not None else None
        )


def print_table(methods: list[Figures], sample_rate: float | None) -> None:
    width = 2 + max(len(own["method"]) for own in methods)
    print("\nThe methods in turn, with 95 % intervals:")
    for own in methods:
        print(f"{own['method']:<{width}}{own['frames']:>7,} frames  {_results(own, sample_rate)}")


def _results(own: Figures, sample_rate: float | None) -> str:
    if own["ber"] is not None:
        return "BER {:.2e} [{:.1e}, {:.1e}]".format(own["ber"], *own["ber_interval"])
    if own["word_loss"] is None:
        return "no receiver has answered"
    scale, unit = (sample_rate / 1e6, "Mbit/s") if sample_rate else (1, "bit/sample")
    text = "word loss {:.2%} [{:.2%}, {:.2%}]".format(own["word_loss"], *own["word_loss_interval"])
    text += f"  goodput {scale * own['goodput_bits_per_sample']:.2f}"
    if interval := own["goodput_interval"]:
        text += f" [{scale * interval[0]:.2f}, {scale * interval[1]:.2f}]"
    return f"{text} {unit}"


def draw(methods: list[Figures], sample_rate: float | None, path: Path | None) -> None:
    """Draws the figure, by default into a new file. A failure must not cost the run's results."""
    if not any(own["frames"] for own in methods):
        log.warning("no receiver has answered, so there is no comparison to draw")
        return
    names = (Path(f"comparison{f'-{n}' * bool(n)}.png") for n in itertools.count())
    path = path or next(name for name in names if not name.exists())
    try:
        from ..simulation import comparison_plot

        comparison_plot.draw(methods, sample_rate, path)
    except (ImportError, OSError) as error:
        log.error("could not draw %s: %s", path, error)
    else:
        log.info("drew %s", path)
