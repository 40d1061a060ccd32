"""What the Qt monitor draws."""

import os
import sys

import numpy as np
from matplotlib.colors import rgb_to_hsv
from matplotlib.image import imread

from support.commands import run

DRAW = """
from gnuradio.ciprecode.blocks.qt_monitor import MonitorWindow
from PyQt5.QtWidgets import QApplication
application, window = QApplication([]), MonitorWindow("")
figures = "snr_db ber packet_loss goodput carrier_offset csi_age csi_error_db".split()
own = dict.fromkeys(figures, 1) | {"user": 0, "state": "locked", "verdict": "good", "advice": ""}
window.offer({"users": [own | {"points": [1.1, 0.55] * 9, "gains_db": [11, 19]}]})
window._refresh()
window._constellations.grab().save("points.png")
window._gains.grab().save("gains.png")
"""


def coloured(path):
    """Returns the picture's size, and the columns and rows of the pixels in user 0's blue."""
    hue, saturation, _ = rgb_to_hsv(imread(path)[..., :3]).T
    return hue.shape, *np.nonzero((abs(360 * hue - 210) < 2) & (saturation > 0.8))


def test_points_and_gains_are_drawn_where_they_lie(tmp_path):
    offscreen = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    run([sys.executable, "-c", DRAW], cwd=tmp_path, env=offscreen)

    (width, height), x, y = coloured(tmp_path / "points.png")
    unit = min(width, height) / 4.4  # the square reaches to 2.2 on each side
    found = (x.mean() - width / 2) / unit, (height / 2 - y.mean()) / unit
    np.testing.assert_allclose(found, (1.1, 0.55), atol=0.04)

    (width, height), x, y = coloured(tmp_path / "gains.png")
    assert np.corrcoef(x, -y)[0, 1] > 0.99  # a straight line that rises
    across, up = width - 42, height - 32  # inside the margins, where 10 to 20 dB lie
    np.testing.assert_allclose((np.ptp(x), np.ptp(y)), (across, 0.8 * up), atol=4)
