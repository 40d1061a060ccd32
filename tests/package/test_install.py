"""Each way to install, run from outside the checkout. These tests need the package index."""

import json
import os
import platform
import re
import shutil
import sys
import tarfile

import numpy as np
import pytest

from support.arrays import ROOT
from support.commands import CIPRECODE, run, words

BUILD_SECONDS = 550
NO_SYMBOLS = "-DCMAKE_CXX_FLAGS_DEBUG=-g0"
OWNER = sys._base_executable  # the Python that owns GNU Radio
LOOPBACK = words("loopback --users 4 --antennas 4 --snr-db inf --symbols 5000 --json")


def slow(*command, **options):
    environment = os.environ | {"CMAKE_BUILD_PARALLEL_LEVEL": str(os.cpu_count())}
    return run(list(map(str, command)), timeout=BUILD_SECONDS, env=environment, **options)


@pytest.fixture(scope="module", autouse=True)
def quick_builds():
    """All other tests use the optimised kernel, which takes several times as long to compile."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SKBUILD_CMAKE_BUILD_TYPE", "Debug")
        patch.setenv("CMAKE_ARGS", NO_SYMBOLS)
        yield


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the working tree as it is now."""
    folder = tmp_path_factory.mktemp("source") / "gr-ciprecode"
    ignored = shutil.ignore_patterns(".git", ".venv", ".editable", "build", "*.so", ".*_cache")
    shutil.copytree(ROOT, folder, ignore=ignored)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "test"]):
        slow("git", *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    """As `pip install git+...` builds it."""
    folder = tmp_path_factory.mktemp("dist")
    slow(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, f"git+file://{source}")
    return next(folder.glob("*.whl"))


def make_venv(folder, *requirements, with_gnu_radio=True):
    slow(OWNER, "-m", "venv", *["--system-site-packages"] * with_gnu_radio, folder / "venv")
    pin = [f"numpy=={np.__version__}"] * with_gnu_radio
    slow(folder / "venv/bin/pip", "install", "--no-compile", *requirements, *pin)
    return folder / "venv/bin"


def as_user(home, *command, status=0, **variables):
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), **variables}
    return run(list(map(str, command)), status, cwd=home, env=environment).stdout


def assert_loopback_works(home, command):
    result = json.loads(as_user(home, command, *LOOPBACK))
    assert (result["bits"], result["bit_errors"]) == (40_000, 0)


@pytest.mark.xdist_group("wheel")
def test_wheel_and_registering_with_grc(wheel, tmp_path):
    scripts = make_venv(tmp_path, wheel)
    command = scripts / "ciprecode"
    assert_loopback_works(tmp_path, command)

    as_user(tmp_path, command, "grc", "--examples", "mine")
    assert (tmp_path / "mine/my_precoder.py").is_file()
    grcc = shutil.which("grcc"), "mine/loopback_headless.grc", "-o", tmp_path
    as_user(tmp_path, *grcc, status=1)
    fix = re.search(r"fix: (.* grc --register)", as_user(tmp_path, command, "doctor"))[1]
    as_user(tmp_path, "sh", "-c", fix)
    as_user(tmp_path, *grcc)
    assert "grc --register" not in as_user(tmp_path, command, "doctor")
    # The venv's packages come last, and only for a program that uses ours.
    code = "import sys; n = len(sys.path); from gnuradio import ciprecode; print(*sys.path[n:])"
    assert as_user(tmp_path, OWNER, "-c", code).startswith(str(tmp_path / "venv"))
    as_user(tmp_path, command, "grc", "--unregister")
    as_user(tmp_path, *grcc, status=1)
    assert not list(tmp_path.glob(".local/**/*.pth"))


def test_registering_a_checkout(tmp_path):
    as_user(tmp_path, *CIPRECODE, "grc", "--register")
    assert "compiled an example, and it ran" in as_user(tmp_path, *CIPRECODE, "doctor")


def test_the_source_distribution_holds_every_file(source, tmp_path):
    slow(sys.executable, "-m", "build", "--sdist", "--outdir", tmp_path, source)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        packed = {name.partition("/")[2] for name in archive.getnames()}
    assert set(slow("git", "ls-files", cwd=source).stdout.split()) <= packed


@pytest.mark.xdist_group("wheel")
@pytest.mark.parametrize("major", [1, 2])
def test_without_gnu_radio(wheel, tmp_path, major):
    if major == 1 and sys.version_info >= (3, 13):
        pytest.skip("NumPy 1 does not support this Python")
    scripts = make_venv(tmp_path, wheel, f"numpy=={major}.*", with_gnu_radio=False)
    code = "from gnuradio.ciprecode import Precoder\n"
    code += "print(Precoder().precode([[3j]], [[1]]).margin[0])"
    assert float(as_user(tmp_path, scripts / "python", "-c", code)) == pytest.approx(3)
    (row,) = json.loads(as_user(tmp_path, scripts / "ciprecode", "sweep", "--json"))["points"]
    assert row["ber"] == pytest.approx(2.3e-3, rel=0.15)
    assert "--system-site-packages" in as_user(tmp_path, scripts / "ciprecode", "doctor", status=1)
    assert "ciprecode doctor" in run([scripts / "ciprecode", "loopback"], status=1).stderr


def test_cmake(source, tmp_path):
    build, prefix = tmp_path / "build", tmp_path / "prefix"
    options = (
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        "-DCIPRECODE_WERROR=ON",
        "-DCMAKE_BUILD_TYPE=Debug",
    )
    slow("cmake", "-S", source, "-B", build, *options, NO_SYMBOLS)
    slow("cmake", "--build", build)
    slow("cmake", "--install", build)
    assert "100% tests passed" in slow("ctest", "--test-dir", build).stdout
    assert_loopback_works(tmp_path, prefix / "bin/ciprecode")

    paths = {
        "GRC_BLOCKS_PATH": str(prefix / "share/gnuradio/grc/blocks"),
        "PYTHONPATH": str(next(prefix.glob("lib/*/*/gnuradio")).parent),
    }
    example = prefix / "share/gnuradio/examples/ciprecode/transmitter_to_files.grc"
    as_user(tmp_path, OWNER, shutil.which("grcc"), example, "-o", tmp_path, **paths)
    as_user(tmp_path, OWNER, "transmitter_to_files.py", **paths)
    assert (tmp_path / "antennas.cf32").stat().st_size > 0

    slow("cmake", "--build", build, "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if not path.is_dir()] == []


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86 processors")
@pytest.mark.parametrize(("cpu", "expected"), [("Nehalem", "portable"), ("Haswell", "avx2")])
def test_the_kernel_runs_on_older_processors(cpu, expected):
    code = """
import numpy as np
from gnuradio.ciprecode import Precoder, _kernel
rng = np.random.default_rng(0)
channel, symbols = rng.normal(size=(4, 2, 2)) @ [1, 1j], 1j ** rng.integers(4, size=(2000, 4))
result = Precoder(threads=2).precode(channel, symbols)
print(_kernel.instruction_sets()[0], result.feasible.sum(), result.exact.any())
"""
    environment = {name: value for name, value in os.environ.items() if "OPENBLAS" not in name}
    emulated = run(
        ["qemu-x86_64", "-cpu", cpu, sys.executable, "-c", code], env=environment
    ).stdout.split()
    assert emulated == [expected, *run([sys.executable, "-c", code]).stdout.split()[1:]]


def test_doctor_names_a_fix():
    broken = run([*CIPRECODE, "doctor"], 1, env=os.environ | {"CIPRECODE_ISA": "z80"}).stdout
    assert broken.count("FAILED") == 1
    assert "fix: unset CIPRECODE_ISA" in broken


def test_a_second_set_up_does_nothing():
    assert run([ROOT / "scripts/run", "--version"]).stderr == ""


def test_unregistering_leaves_pips_own_file(tmp_path):
    as_user(tmp_path, *CIPRECODE, "grc", "--register")
    ours = next(tmp_path.glob(".local/**/*.pth"))
    pips = ours.with_name("gr_ciprecode.pth")
    pips.write_text("/a/checkout\n")
    for option in ("--register", "--unregister"):
        as_user(tmp_path, *CIPRECODE, "grc", option)
        assert pips.read_text() == "/a/checkout\n"
    as_user(tmp_path, *CIPRECODE, "grc", "--register")
    ours.replace(pips)  # the name under which earlier releases registered
    as_user(tmp_path, *CIPRECODE, "grc", "--unregister")
    assert not pips.exists()
