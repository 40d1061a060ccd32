import h5py
import numpy as np
import pytest
from gnuradio.ciprecode.channels.files.channel_file import ChannelFile
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from support.arrays import public_file, rayleigh

H = rayleigh(np.random.default_rng(0), 5, 3, 2)
TABLE = np.array([[1.5 + 2j, -0.25 - 1e-3j], [3 - 4j, 0.5j], [-2.5, 1 + 1j]], np.complex64)


def read(path, *sizes, **options):
    file = ChannelFile(path, *sizes, **options)
    return file.read(0, file.count)


def save_matlab_73(path, name, array):
    """As MATLAB lays it out: a header block, reversed axes, and real and imag fields."""
    with h5py.File(path, "w", userblock_size=512) as file:
        stored = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
        file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("single")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_hdf5(path, name, array):
    with h5py.File(path, "w") as file:
        file[f"rig/{name}"], file["frequencies"] = array, np.arange(5.0)


def save_npz(path, name, array):
    with path.open("wb") as file:
        np.savez_compressed(file, **{name: array}, notes=np.array([{}]), snr=np.ones((3, 2)))


def save_matlab_5(path, name, array):
    savemat(str(path), {"run": {name: array, "site": "lab"}, "fc": 2.4e9}, appendmat=False)


SAVERS = [save_matlab_73, save_hdf5, save_npz, save_matlab_5]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<c8", ">c8", ">c16", np.clongdouble])
def test_npy_is_our_own_order_even_when_square(tmp_path, dtype, order):
    np.save(tmp_path / "h.npy", H[:2, :2].astype(dtype, order=order))
    assert np.array_equal(read(tmp_path / "h.npy"), H[:2, :2])


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0), (2, 1, 0), (2, 0, 1)])
@pytest.mark.parametrize("save", SAVERS)
def test_sizes_settle_variable_and_axes(tmp_path, save, axes):
    save(tmp_path / "h.dat", "H", H.transpose(axes))
    assert np.array_equal(read(tmp_path / "h.dat", 3, 2), H)
    assert np.array_equal(
        ChannelFile(tmp_path / "h.dat", 3, 2).read(4, 7), H[[4, 0, 1, 2, 3, 4, 0]]
    )


@pytest.mark.parametrize("save", SAVERS)
def test_a_square_matrix_needs_axes(tmp_path, save):
    save(tmp_path / "h", "H", H[:, :2].T)
    with pytest.raises(ValueError, match="--axes antenna,user,time"):
        read(tmp_path / "h", 2, 2)
    assert np.array_equal(read(tmp_path / "h", axes="antenna,user,time"), H[:, :2])


def test_several_candidates_need_a_name(tmp_path):
    savemat(tmp_path / "h.mat", {"up": H, "down": 2 * H})
    with pytest.raises(ValueError, match=r"up or down .* --variable"):
        read(tmp_path / "h.mat", 3, 2)
    assert np.array_equal(read(tmp_path / "h.mat", 3, 2, variable="down"), 2 * H)
    with pytest.raises(ValueError, match=r"holds up \(5, 3, 2\)"):
        read(tmp_path / "h.mat", variable="H")


def test_further_axes(tmp_path):
    parts = np.stack([H[:4].real, H[:4].imag], axis=-1).reshape(2, 2, 3, 2, 2)
    np.save(tmp_path / "h.npy", parts)
    with pytest.raises(ValueError, match="--axes"):
        read(tmp_path / "h.npy", 3, 2)
    assert np.array_equal(read(tmp_path / "h.npy", axes="time,time,user,antenna,part"), H[:4])


@pytest.mark.parametrize("scale", [1e-10, 1e2, 1e-60])
def test_normalize(tmp_path, scale):
    np.save(tmp_path / "h.npy", H.astype(complex) * scale)
    expected = H / np.sqrt(np.mean(abs(H) ** 2))
    np.testing.assert_allclose(read(tmp_path / "h.npy", normalize=True), expected, rtol=1e-6)


@pytest.mark.parametrize("suffix", ["npy", "h5"])
def test_a_file_larger_than_memory_opens(tmp_path, suffix):
    path, shape = tmp_path / f"sparse.{suffix}", (10**9, 3, 2)  # 48 GB, nearly all of it holes
    if suffix == "npy":
        np.lib.format.open_memmap(path, "w+", np.complex64, shape)[-5:] = H
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("H", shape, np.complex64, chunks=(4096, 3, 2))[-5:] = H
    assert np.array_equal(ChannelFile(path, 3, 2).read(10**9 - 5, 5), H)
    path.unlink()


PAIRS = "1.5,2,-0.25,-1e-3\n3,-4,0,0.5\n-2.5,0,1,1\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1.5+2i,-0.25-0.001i\n3-4i,0+0.5i\n-2.5,1+1i",
        " (1.5+2j) (-2.5e-01-1.0e-03j)\n (3-4j) (0.5j)\n (-2.5+-0j) (1+1j)\n",
        "1.5 + 2i   -0.25 - 0.001i\n3 - 4i   0 + 0.5i\n-2.5 + 0i   1 + 1i\n",
        ",0,1\n0,(1.5+2j),(-0.25-0.001j)\n1,(3-4j),0.5j\n2,(-2.5+0j),(1+1j)\n",
        "user,a,b\nue1,1.5+2i,-0.25-0.001i\nue2,3-4i,0.5i\nue3,-2.5,1+i\n",
        PAIRS,
        "0,1,2,3\n" + PAIRS,
        "im1,re1,im0,re0\n-1e-3,-0.25,2,1.5\n0.5,0,-4,3\n1,1,0,-2.5\n",
        "re0,im0,user,re1,im1\n1.5,2,7,-0.25,-1e-3\n3,-4,8,0,0.5\n-2.5,0,9,1,1\n",
        PAIRS.replace("0.5\n", "0.5,moved the table\n"),
        "# Messung Büro\n% more\nre0,im0,re1,im1\n\n" + PAIRS.replace("\n", ",\r\n"),
        PAIRS.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        PAIRS.replace(",", "\t").replace("\n", "\r"),
        "1,1.5,2,-0.25,-1e-3\n2,3,-4,0,0.5\n3,-2.5,0,1,1\n",
        'a re,b re,a im,b im\n"1,5","-0,25",2,"-0,001"\n3,0,-4,"0,5"\n"-2,5",1,0,1\n',
    ],
    ids=lambda text: text[:12],
)
def test_csv(tmp_path, text, encoding):
    (tmp_path / "h.csv").write_bytes(text.encode(encoding))
    assert np.array_equal(read(tmp_path / "h.csv", 3, 2), TABLE[None])


@pytest.mark.parametrize("columns", [2, 6])
def test_csv_with_many_matrices(tmp_path, columns):
    np.savetxt(tmp_path / "h.csv", H.reshape(-1, columns), delimiter=",")
    with pytest.raises(ValueError, match="--axes time,user,antenna"):
        read(tmp_path / "h.csv", 3, 2)
    assert np.array_equal(read(tmp_path / "h.csv", 3, 2, axes="time,user,antenna"), H)


def test_a_square_table_is_read_with_a_warning(tmp_path, caplog):
    np.savetxt(tmp_path / "h.csv", TABLE[:2])
    assert np.array_equal(read(tmp_path / "h.csv")[0], TABLE[:2])
    assert "--axes antenna,user" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows of numbers"),
        (b"1,2,3,4\n1,2,3\n", "line 2 has 3 values"),
        (b"1,2,x3,4\n1,2,3,4\n", "line 1: 'x3'"),
        (b"1,2,3,4\n1,,3,4\n", "line 2: ''"),
        (b"#N/A,2\n1,2\n", "line 1: '#N/A'"),
        (b"1,2\n(0.5),2\n", r"line 2: '\(0.5\)'"),
        (b"1.5;2\n1,234;2\n", "one decimal mark"),
        (b"mag,phase\n1,2\n", "looks polar"),
        (PAIRS.replace("3,", "nan,").encode(), "matrix 0 holds NaN"),
        (b"1+1i,2\n", "nothing fits 3 users and 2 antennas"),
        (b"\x93NUMPY\x01\x00", "cannot read .* as npy"),
        (b"PK\x03\x04", "as npz"),
        (b"MATLAB 5.0", "as MATLAB"),
        (b"\x89HDF\r\n", "as HDF5"),
        (b"\x80\x04\x95\x00\x00", "it is not .npy"),
    ],
)
def test_refusals(tmp_path, content, message):
    (tmp_path / "h").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "h", 3, 2)


@given(st.text('0123456789.,;+-eij() \t\n"#', max_size=40))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    try:
        assert np.isfinite(read(path, axes="user,antenna")).all()
    except ValueError as error:
        assert str(path) in str(error)
        assert error.__cause__ is None or isinstance(error.__cause__, ValueError)


def test_files_as_their_authors_saved_them():
    louisville = np.load(public_file("louisville_usrp_8x8.npy"))[52:104]
    assert np.array_equal(
        read(public_file("as-saved/loc1_f.mat"), axes="user,antenna,time"), louisville
    )

    eth = public_file("as-saved/Channels_B_16_U_16_Ch_100.mat")
    with pytest.raises(ValueError, match="--axes"):
        read(eth, 16, 16)
    assert np.array_equal(
        read(eth, axes="antenna,user,time"), np.load(public_file("eth_raytraced_16x16.npy"))
    )

    ottawa = public_file("as-saved/hmatrix_ue_1.csv")
    numbers = np.loadtxt(ottawa, delimiter=",")
    assert np.array_equal(
        read(ottawa, 4, 16)[0], (numbers[:, 1::2] + 1j * numbers[:, 2::2]).T.astype("c8")
    )
