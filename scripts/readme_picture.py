"""Takes the README's picture: the example `packet_link_qt` with CI, and beside it with RZF."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PyQt5 import QtGui, QtWidgets

ROOT = Path(__file__).parents[1]
SIZE, SECONDS = (1190, 1100), 15


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(GRC_BLOCKS_PATH=f"{ROOT}/grc", HOME=folder)
        os.environ.update(QT_QPA_PLATFORM="offscreen", QT_FONT_DPI="84")
        grcc = [sys.executable, shutil.which("grcc") or "grcc", "-o", folder]
        subprocess.run([*grcc, ROOT / "examples/packet_link_qt.grc"], check=True)
        sys.path.insert(0, folder)
        application = QtWidgets.QApplication([])
        graph = __import__("packet_link_qt").packet_link_qt()
        graph.resize(*SIZE)
        graph.start()
        graph.show()
        shots = []
        for method in ("ci-fast", "rzf"):
            graph.set_method(method)
            end = time.monotonic() + SECONDS
            while time.monotonic() < end:
                application.processEvents()
                time.sleep(0.02)
            shots.append(graph.grab())
        table = graph.monitor.qwidget().table
        picture = QtGui.QPixmap(2 * graph.width(), table.mapTo(graph, table.rect().topLeft()).y())
        with QtGui.QPainter(picture) as painter:
            for place, shot in enumerate(shots):
                painter.drawPixmap(place * graph.width(), 0, shot)
        graph.stop()
        graph.wait()
        picture.save(str(ROOT / "docs/packet_link_qt.png"))


if __name__ == "__main__":
    main()
