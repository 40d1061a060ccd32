"""Looking for what UHD needs before it can open a USRP, without opening it."""

import os
import shutil
from pathlib import Path

_RULE_FOLDERS = "etc/udev/rules.d", "lib/udev/rules.d", "usr/lib/udev/rules.d"
_B210_IMAGES = "usrp_b200_fw.hex", "usrp_b210_fpga.bin"


def tools() -> str:
    """Returns where UHD's own programs are."""
    if (found := shutil.which("uhd_find_devices")) is None:
        raise FileNotFoundError("uhd_find_devices is not on PATH")
    return found


def images(root: Path = Path("/")) -> str:
    """Returns the folder with a B210's firmware and FPGA image, which UHD loads at each start."""
    named = [Path(name) for name in os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep) if name]
    prefixes = [root / "usr", root / "usr/local"]
    if program := shutil.which("uhd_find_devices"):
        prefixes.insert(0, root / Path(program).resolve().parents[1].relative_to("/"))
    usual = [folder for p in prefixes for folder in sorted(p.glob("share/uhd/**/images"))]
    folder = next((each for each in named + usual if each.is_dir()), None)  # as UHD chooses
    if folder is None or not all((folder / name).is_file() for name in _B210_IMAGES):
        raise FileNotFoundError("without its images, no B210 is found")
    return str(folder)


def udev_rules(root: Path = Path("/")) -> str:
    """Returns the file of rules that lets ordinary users open a USRP on USB."""
    for folder in _RULE_FOLDERS:
        if found := sorted((root / folder).glob("*uhd*.rules")):
            return str(found[0])
    raise FileNotFoundError("without them, only root can open a USRP on USB")
