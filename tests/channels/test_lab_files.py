"""Files as labs have them: larger than a rig, with other columns, in parts, or with gaps."""

import h5py
import numpy as np
import pytest
from gnuradio.ciprecode.channels.files import binary
from gnuradio.ciprecode.channels.files.channel_file import ChannelFile
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import netcdf_file, savemat

from support.arrays import rayleigh
from support.commands import cli, cli_json

H = rayleigh(np.random.default_rng(0), 6, 3, 2).astype(np.complex64)
LIST = {"axes": "time,user,antenna"}


def read(path, *sizes, **options):
    file = ChannelFile(path, *sizes, **options)
    return file.read(0, file.count)


def write_csv(folder, header, rows):
    (folder / "h.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return folder / "h.csv"


def test_picking_comes_before_the_size_limit(rng, tmp_path):
    large = rayleigh(rng, 36, 200).astype(np.complex64)
    savemat(path := tmp_path / "h.mat", {"H": large})
    picks = {"axes": "antenna,user", "pick_users": "150:155", "pick_antennas": "6,0,2,-1"}
    assert np.array_equal(read(path, 5, 4, **picks)[0], large[[6, 0, 2, 35], 150:155].T)
    with pytest.raises(ValueError, match=r"200 users.*--pick-users"):
        read(path, axes="antenna,user")
    with pytest.raises(ValueError, match="nothing fits --pick-users 198:203"):
        read(path, axes="antenna,user", pick_users="198:203")
    with pytest.raises(ValueError, match="--pick-users 0:25 --pick-antennas 0:8") as caught:
        read(path, 25, 8)
    assert "time" not in str(caught.value)


def test_a_capture_remembers_its_picks(rng, tmp_path):
    np.save(tmp_path / "h.npy", rayleigh(rng, 9, 16, 16))
    picks = "--pick-users 3:6 --pick-antennas 0:16:4 --symbols 500"
    cli("transmit --channel", tmp_path / "h.npy", picks, "--out", tmp_path / "out")
    result = cli_json("receive --snr-db inf --input", tmp_path / "out")
    assert (result["bits"], result["bit_errors"]) == (3000, 0)


@pytest.mark.parametrize(
    ("shape", "first"),
    [
        ((500, 3, 16), "time,user,antenna"),
        ((1, 5, 1, 4, 14, 12), "time,user,time,antenna,time,time"),
    ],
)
def test_the_likeliest_order_comes_first(tmp_path, shape, first):
    savemat(tmp_path / "h.mat", {"H": np.ones(shape, complex)})
    with pytest.raises(ValueError, match=f"as in --axes {first} or"):
        read(tmp_path / "h.mat")


@pytest.mark.parametrize("rows", [3, 120], ids=["careful", "quick"])
@pytest.mark.parametrize(
    "names",
    [
        "Hr0 Hi0 Hr1 Hi1",
        "I_0 Q_0 I_1 Q_1",
        "Re(h1) Im(h1) Re(h2) Im(h2)",
        "a9Real a9IMAG a10Real a10IMAG",
    ],
)
def test_columns_pair_by_name(rng, tmp_path, names, rows):
    truth, names = rayleigh(rng, rows, 2).astype(np.complex64), names.split()
    columns = dict(zip(names, truth.view(np.float32).T.tolist(), strict=True))
    columns |= {"time_s": rng.random(rows), "RSSI (dBm)": [-40] * rows, "site": ["lab"] * rows}
    order = rng.permutation(list(columns))
    path = write_csv(tmp_path, ",".join(order), zip(*(columns[n] for n in order), strict=True))
    assert np.array_equal(read(path, axes="user,antenna")[0], truth)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("stamps", ["frame", "own", "none"])
def test_the_long_form_is_unfolded(rng, tmp_path, first, stamps):
    rows = [
        [n + first, {"frame": t, "own": i / 7, "none": 0}[stamps], z.imag, k + first, z.real]
        for i, ((t, k, n), z) in enumerate(np.ndenumerate(H))
    ]
    rows = [rows[i] for i in rng.permutation(len(rows))] if stamps == "frame" else rows
    assert np.array_equal(read(write_csv(tmp_path, "Tx,time (s),Im,user_id,Re", rows)), H)
    with pytest.raises(ValueError, match="missing or repeated"):
        read(write_csv(tmp_path, "Tx,time (s),Im,user_id,Re", rows[:-1]))


def test_a_time_beside_literals_is_no_antenna(tmp_path):
    rows = [[0.25 * t, *row] for t, row in enumerate(H[0].tolist())]
    assert np.array_equal(read(write_csv(tmp_path, "time_s,h0,h1", rows), 3, 2), H[:1])
    assert np.array_equal(read(write_csv(tmp_path, "time_s,h1,h0", rows), 3, 2), H[:1, :, ::-1])
    with pytest.raises(ValueError, match="--columns"):
        read(write_csv(tmp_path, "", rows), axes="user,antenna")
    assert np.array_equal(read(tmp_path / "h.csv", 3, 2, columns="skip,value,..."), H[:1])


def test_columns_can_be_named(tmp_path):
    path = write_csv(tmp_path, "a,b,c,d,e", [[9, *row] for row in H[0].view("f4").tolist()])
    assert np.array_equal(read(path, 3, 2, columns="skip,re,im,..."), H[:1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("re0,im0,re1,im1\n1,2,3,\n4,5,6,\n", "'im1' is empty"),
        ("re0,im0,re1\n1,2,3\n4,5,6\n", "column 're1' is not clear"),
        ("a,b,c,d\n1,2,3,4\n", "names no real and imaginary parts.*--columns"),
        ("p,s,re,im\n0,0,3,4\n", "column 'p' is not clear"),
        ('type,rssi,rate,len,data\nCSI,-40,11,4,"[1,2,-3,4]"\n', "sniffer"),
        ("CSI_DATA,-40,11,4,[1 2 -3 4 ]\n", "sniffer"),
        ("! made by a VNA\n# GHz S RI R 50\n2.4 1 0 0 1\n", "Touchstone.*skrf"),
        ('{"H": [[1, 2]]}', "JSON.*numpy.save"),
    ],
)
def test_what_is_not_certain_is_refused(tmp_path, content, message):
    (tmp_path / "h").write_text(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "h", axes="user,antenna")


def save_split_hdf5(path):
    with h5py.File(path, "w", userblock_size=4096) as file:
        file["run/H_r"], file["run/H_i"] = H.real, H.imag


def save_split_npz(path):
    with path.open("wb") as file:
        np.savez(file, ReH=H.real, ImH=H.imag)


def save_netcdf(path):
    with netcdf_file(path, "w") as file:
        for name, length in zip("tkn", H.shape, strict=True):
            file.createDimension(name, length)
        for name, part in (("csi_real", H.real), ("csi_imag", H.imag)):
            file.createVariable(name, "f", tuple("tkn"))[:] = part


def save_octave_hdf5(path):
    with h5py.File(path, "w") as file:
        file["H/value"] = np.rec.fromarrays([H.T.real, H.T.imag], names="real,imag")


def save_octave_text(path):
    head = "# name: fc\n# type: scalar\n2.4\n\n# name: H\n# type: complex matrix\n# ndims: 3\n"
    path.write_text(head + " 6 3 2\n" + "".join(f" ({z.real},{z.imag})\n" for z in H.T.flat))


@pytest.mark.parametrize(
    "save",
    [save_split_hdf5, save_split_npz, save_netcdf, save_octave_hdf5, save_octave_text, H.tofile],
)
def test_more_kinds(tmp_path, save):
    save(tmp_path / "h")
    assert np.array_equal(read(tmp_path / "h", 3, 2), H)
    assert np.array_equal(read(tmp_path / "h", 3, 2, **LIST), H)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("cp1252", "\r")])
def test_octave_text_that_an_editor_saved_again(tmp_path, encoding, newline):
    save_octave_text(path := tmp_path / "h")
    path.write_text("# Büro\n" + path.read_text(), encoding, newline=newline)
    assert np.array_equal(read(path, 3, 2), H)


def test_cells_and_struct_arrays(tmp_path):
    cell, runs = np.empty((1, 2), object), np.empty((1, 3), [("coeff", object)])
    cell[0, 0], cell[0, 1] = H[0], H[:2, 0]
    for user in range(3):
        runs[0, user]["coeff"] = H[:, user]
    savemat(path := tmp_path / "h.mat", {"H": cell, "c": runs, "position": np.ones((3, 2))})
    with pytest.raises(ValueError, match=r"H\{1\} or H\{2\} or c\(1\).coeff"):
        read(path, axes="user,antenna")
    assert np.array_equal(read(path, 3, 2, variable="H{1}"), H[:1])
    assert np.array_equal(read(path, variable="c(:).coeff", axes="user,time,antenna"), H)


def test_cells_of_matlab_73(tmp_path):
    with h5py.File(tmp_path / "h.mat", "w", userblock_size=512) as file:
        cell = file.create_dataset("H", (6, 1), h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = np.bytes_("cell")
        for number, matrix in enumerate(H):
            item = file.create_dataset(f"#refs#/{number}", data=matrix.T)
            item.attrs["MATLAB_class"] = np.bytes_("single")
            cell[number, 0] = item.ref
    assert np.array_equal(read(tmp_path / "h.mat", 3, 2, variable="H{4}"), H[3:4])
    assert np.array_equal(read(tmp_path / "h.mat", **LIST), H)


def test_taps_are_not_taken_for_time(tmp_path):
    savemat(tmp_path / "h.mat", {"h": H.transpose(1, 2, 0) * 0.2 ** np.arange(6)})
    with pytest.raises(ValueError, match="--axes user,antenna,tap"):
        read(tmp_path / "h.mat", 3, 2)


def test_bad_matrices_are_found_first_and_can_be_skipped(tmp_path):
    spoilt = H.copy()
    spoilt[1], spoilt[4, 2, 1] = 0, np.nan
    np.save(path := tmp_path / "h.npy", spoilt)
    assert np.array_equal(read(path, skip_bad=True), H[[0, 2, 3, 5]])
    assert "--skip-bad" in cli("loopback --symbols 2 --channel", path, status=1).stderr
    said = cli("loopback --symbols 99 --skip-bad --channel", path).stderr
    assert "1 matrices with NaN" in said
    assert "1 matrices that are only zeros" in said


def test_an_unused_array_is_not_unpacked(tmp_path):
    np.savez(path := tmp_path / "h.npz", other=np.zeros(10**5, "c8"), H=H)
    data = bytearray(path.read_bytes())
    data[400_000] = 1  # unpacking it would now fail its CRC
    path.write_bytes(data)
    assert np.array_equal(read(path, variable="H", **LIST), H)


@given(st.permutations(range(5)), st.sampled_from("CF"), st.integers(0, 60), st.integers(1, 60))
def test_any_layout_is_read_in_small_pieces(tmp_path_factory, order, memory, start, count):
    array = np.arange(1, 1 + 4 * 1 * 5 * 6).reshape(4, 1, 5, 3, 2) * 1j
    stored, names = array.transpose(order), ["time", "time", "time", "user", "antenna"]
    np.save(path := tmp_path_factory.getbasetemp() / "layout.npy", stored.copy(memory))
    truth = array.transpose([*(axis for axis in order if axis < 3), 3, 4]).reshape(-1, 3, 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(binary, "_MOST_MAPPED_BYTES", 200)
        file = ChannelFile(path, axes=",".join(names[axis] for axis in order))
        assert np.array_equal(file.read(start, count), truth[np.arange(start, start + count) % 20])


def test_a_name_is_no_formula_in_the_results(tmp_path):
    np.save(tmp_path / "=1+1.npy", H)
    results = tmp_path / "r.csv"
    sweep = "sweep --max-symbols 100 --channel", tmp_path / "=1+1.npy", "--out", results
    cli(*sweep)
    written = results.read_text()
    assert ",'=1+1.npy:" in written
    for text in (written, written.replace(",'=", ",=")):  # as the first release wrote it
        results.write_text(text)
        cli(*sweep)
        assert results.read_text() == text
