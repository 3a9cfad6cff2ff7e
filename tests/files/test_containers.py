"""Files that hold more than one array, or hold one in a roundabout way."""

import io
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse
from scipy.io import savemat

import projmra as pm
from projmra.files import numpy_formats

Y = pm.simulate(pm.random_signal(9, rng=0), 120, 0.1, rng=1)
TIME = np.arange(120) / 10
OCTAVE = Path(__file__).parent / "octave"  # written by Octave 7.3, each around this matrix:
TABLE = np.array([[1.5, -2.25], [0.5, 4.0], [-3.0, 0.125]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def reads(path, expected=Y, **options):
    return np.array_equal(pm.load_observations(path, **options), expected)


def refusal(path, **options):
    with pytest.raises(ValueError, match="cannot read") as caught:
        pm.load_observations(path, **options)
    return str(caught.value).removeprefix(f"cannot read {path}: ")


def save_matlab(path, variables, **options):
    savemat(path, variables, appendmat=False, **options)


def save_hdf5(path, variables, **options):
    with h5py.File(path, "w", **options) as file:
        file.update(variables)


def cell(*items):
    cells = np.empty(len(items), object)
    for i, item in enumerate(items):
        cells[i] = item
    return cells


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("variables", "name"),
    [
        ({"data": {"Y": Y, "sigma": 0.1, "who": "me", "none": {}, "good": Y > 0}}, "data.Y"),
        ({"a": {"b": {"c": cell("text", {"Y": Y})}}}, "a.b.c{2}.Y"),
        ({"runs": np.array([(TIME,), (Y,)], [("v", object)])}, "runs(2).v"),
        ({"S": sparse.csc_array(Y), "mask": Y > 0}, "S"),
        ({"data": {"S": sparse.csc_array(Y)}}, "data.S"),
    ],
)
def test_matlab_at_any_depth_and_never_the_vector(path, variables, name, compressed):
    save_matlab(path, variables | {"x": TIME}, do_compression=compressed)
    assert reads(path) and reads(path, variable=name)
    assert reads(path, variable=name.replace(".", "/")) and name in refusal(path, variable="Z")


@pytest.mark.parametrize(
    "name", ["struct.txt", "cell.txt", "structs.txt", "sparse.txt", "struct.h5"]
)
def test_octave_at_any_depth(name):
    assert reads(OCTAVE / name, TABLE)


def test_octave_paths_are_octaves_own():
    assert reads(OCTAVE / "cell.txt", TABLE, variable="c{2}{1}")
    assert reads(OCTAVE / "structs.txt", TABLE, variable="s(2).v")


def test_a_complex_matrix_in_a_struct_keeps_its_imaginary_part(path):
    save_matlab(path, {"data": {"Y": Y * (1 + 1j)}})
    assert "complex" in refusal(path)


def matlab_object(name, kind):
    """A string or a table, as MATLAB 7 saves it: an opaque variable, then a nameless workspace."""

    def element(code, content):
        return struct.pack("<2I", code, len(content)) + content + bytes(-len(content) % 8)

    def array(matlab_class, *parts):
        return element(14, element(6, struct.pack("<2I", matlab_class, 0)) + b"".join(parts))

    def numbers(matlab_class, code, rows, content):
        sizes = element(5, struct.pack("<2i", rows, 2))
        return array(matlab_class, sizes, element(1, b""), element(code, content))

    texts = [element(1, text.encode()) for text in (name, "MCOS", kind)]
    return array(17, *texts, numbers(13, 6, 3, bytes(24))) + numbers(9, 2, 200, bytes(400))


def test_matlab_objects(path):
    save_matlab(path, {"Y": Y})
    path.write_bytes(path.read_bytes() + matlab_object("who", "string"))
    assert reads(path)
    save_matlab(path, {"x": TIME, "R": np.eye(4)})
    path.write_bytes(path.read_bytes() + matlab_object("T", "table"))
    assert "T (a MATLAB table)" in refusal(path) and "table" in refusal(path, variable="T")


def test_matlab_version_4(path):
    save_matlab(path, {"Y": Y, "x": TIME}, format="4")
    assert reads(path)


def test_matlab_7_3_structs_cells_and_sparse(path):
    def mark(item, kind):
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        data, matrix = mark(file.create_group("data"), "struct"), sparse.csc_array(Y + 2)
        refs = [
            mark(file.create_dataset(f"#refs#/{i}", data=Y.T + i), "double").ref for i in (0, 1)
        ]
        mark(data.create_dataset("c", data=[refs[:1]], dtype=h5py.ref_dtype), "cell")
        mark(data.create_dataset("who", data=np.ones((9, 2), "u2")), "char")
        runs = mark(file.create_group("runs"), "struct")
        runs.create_dataset("v", data=[refs], dtype=h5py.ref_dtype)
        group = mark(file.create_group("S"), "double")
        group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
        group.attrs["MATLAB_sparse"] = len(Y)
    assert reads(path, variable="data") and reads(path, variable="data.c{1}")
    assert reads(path, Y + 1, variable="runs(2).v") and reads(path, Y + 2, variable="S")
    assert "several" in refusal(path)


@pytest.mark.parametrize("block", [0, 512, 8192])
def test_hdf5_groups_masks_links_and_user_blocks(path, block):
    contents = {"entry/a/Y": Y, "time": TIME, "mask": Y > 0, "names": np.full((9, 2), b"ab")}
    save_hdf5(path, contents, userblock_size=block)
    with h5py.File(path, "a") as file:
        file.update({"hard": file["entry/a/Y"], "soft": h5py.SoftLink("/entry/a/Y")})
        file["entry/loop"] = file["entry"]
    with path.open("r+b") as file:
        file.write(b"PK\x03\x04 a header of the instrument's own"[:block])
    assert reads(path)
    for name in "entry/a/Y", "/entry/a/Y", "entry.a.Y", "entry", "hard", "soft":
        assert reads(path, variable=name)


@pytest.mark.parametrize(
    "rival",
    [np.stack([Y, Y]), Y > 0, Y[:0], h5py.ExternalLink("other.h5", "Y"), h5py.SoftLink("/gone")],
    ids=["stack", "mask", "empty", "external", "dangling"],
)
def test_a_vector_is_not_taken_in_place_of_what_cannot_be_read(path, rival):
    save_hdf5(path, {"g/Y": rival, "x": Y[:, 0]})
    assert "g/Y" in refusal(path) or "shape (2, 120, 4)" in refusal(path)
    assert reads(path, Y[:, :1], variable="x")
    save_hdf5(path, {"g/x": Y[:, 0], "sigma": 0.1})
    assert reads(path, Y[:, :1])


def test_a_nested_matrix_is_a_rival_unless_it_is_dwarfed(path):
    save_matlab(path, {"Y": Y, "settings": {"R": np.eye(4)}})
    with pytest.warns(pm.LayoutWarning, match=r"Y \(120 x 4\) was read, and not settings.R"):
        assert reads(path)
    for hidden in {"Y": Y}, cell(Y), sparse.csc_array(Y), np.stack([Y, Y]):
        for other in np.eye(4), Y + 1:
            save_matlab(path, {"data": hidden, "R": other})
            assert "several variables" in refusal(path)


def test_a_small_matrix_is_not_taken_in_place_of_the_channels(path):
    save_hdf5(path, {"roi": np.eye(2)} | {f"y{j}": Y[:, j] for j in range(4)})
    assert "roi, y0, y1" in refusal(path) and "stack the vectors" in refusal(path)


def test_packed_integers(path):
    packed = np.rint((Y + 40) / 0.001).astype("u2").view("i2")
    save_hdf5(path, {"Y": packed})
    with h5py.File(path, "a") as file:
        file["Y"].attrs.update(
            scale_factor=[0.001], add_offset=-40, _Unsigned="true", _FillValue=-1
        )
    assert np.abs(pm.load_observations(path) - Y).max() <= 0.0005
    with h5py.File(path, "a") as file:
        file["Y"][7, 2] = -1
    assert "missing; the first is at index [7, 2]" in refusal(path)


def test_another_packing_is_named(path):
    save_hdf5(path, {"Y": Y})
    with h5py.File(path, "a") as file:
        file["Y"].attrs["Gain"] = 2
    with pytest.warns(pm.LayoutWarning, match="as stored, without its attribute Gain"):
        assert reads(path)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ({"Y": Y[60:]}, None),
        (None, "source 1.h5:Y is missing"),
        ({"Z": Y[60:]}, "source 1.h5:Y is missing"),
        ({"Y": Y[60:90]}, "too short"),
        ("unmapped", "part of it has no source"),
    ],
)
def test_a_virtual_dataset_is_whole_or_refused(path, second, message):
    layout = h5py.VirtualLayout(Y.shape, float)
    for i, contents in enumerate([{"Y": Y[:60]}, second]):
        if contents != "unmapped":
            layout[60 * i : 60 * i + 60] = h5py.VirtualSource(f"{i}.h5", "Y", (60, 4))
        if isinstance(contents, dict):
            save_hdf5(path.with_name(f"{i}.h5"), contents)
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("Y", layout)
    assert reads(path) if message is None else message in refusal(path)


@pytest.mark.parametrize("chunks", [None, (50, 4)])
def test_rows_that_were_never_written(path, chunks):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("Y", Y.shape, float, chunks=chunks)
        if chunks:
            dataset[:100] = Y[:100]
    assert "never written" in refusal(path)
    with h5py.File(path, "a") as file:
        file["Y"][:] = Y
    assert reads(path)


def test_a_missing_filter_is_named_and_is_no_damage(path):
    with h5py.File(path, "w") as file:
        options = {"chunks": Y.shape, "compression": 511, "allow_unknown_filter": True}
        dataset = file.create_dataset("Y", Y.shape, float, **options)  # 511 is kept for tests
        dataset.id.write_direct_chunk((0, 0), Y.tobytes())
    assert "filter" in refusal(path) and "511" in refusal(path) and "damaged" not in refusal(path)


@pytest.mark.parametrize(
    ("error", "words"), [(MemoryError(), "not enough memory"), (KeyError("a"), "KeyError")]
)
def test_other_troubles_are_no_damage(path, monkeypatch, error, words):
    def fail(*_):
        raise error

    monkeypatch.setattr(numpy_formats, "_values", fail)
    appended(path, Y)
    assert words in refusal(path) and "damaged" not in refusal(path)


@pytest.mark.parametrize(
    "save", [save_hdf5, save_matlab, lambda f, v: save_matlab(f, v, format="4")]
)
def test_a_cut_file_is_called_damaged(path, save):
    save(path, {"Y": Y})
    path.write_bytes(path.read_bytes()[:3000])
    assert "damaged or cut short" in refusal(path)


def appended(path, *arrays):
    with path.open("wb") as file:
        for array in arrays:
            np.save(file, array)


@pytest.mark.parametrize("cuts", [[40, 80], [59, 118], range(1, 120)])
def test_appended_batches_are_joined(path, cuts):
    appended(path, *np.split(Y, cuts))
    with pytest.warns(pm.LayoutWarning, match=f"{len(cuts) + 1} arrays.*joined"):
        assert reads(path)
    assert reads(path, Y[: cuts[0]], variable="arr_0", layout="rows")


def test_other_appended_arrays_are_never_lost_in_silence(path):
    appended(path, TIME, Y)
    with pytest.warns(pm.LayoutWarning, match=r"2 arrays.*\(120, 4\)"):
        assert reads(path)
    for arrays in np.split(Y.T, 3, axis=1), Y[:5]:
        appended(path, *arrays)
        assert "arr_0, arr_1" in refusal(path)
    appended(path, Y[:100])
    path.write_bytes(path.read_bytes() + Y[100:].tobytes())
    assert "640 bytes follow" in refusal(path)


def test_appending_to_other_formats_is_refused(path):
    with path.open("wb") as file:
        for batch in np.split(Y, 2):
            savemat(file, {"Y": batch})
    assert "2 arrays named Y" in refusal(path) and "2 arrays" in refusal(path, variable="Y")
    with path.open("wb") as file:
        for batch in np.split(Y, 2):
            np.savez(file, Y=batch)
    assert "several .npz archives" in refusal(path)
    np.savez(archive := io.BytesIO(), Y=Y)
    path.write_bytes(2 * archive.getvalue())
    assert "several .npz archives" in refusal(path)
    appended(path, Y, Y)
    with zipfile.ZipFile(path.with_name("y.npz"), "w") as archive:
        archive.write(path, "Y.npy")
    assert "more data follow" in refusal(path.with_name("y.npz"))


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_array])
def test_matrix_market(tmp_path, form):
    scipy_io.mmwrite(tmp_path / "y.mtx", form(Y), precision=17)
    assert reads(tmp_path / "y.mtx")


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_array])
def test_scipys_sparse_archive(tmp_path, form):
    sparse.save_npz(tmp_path / "y.npz", form(Y))
    assert reads(tmp_path / "y.npz")


@pytest.mark.parametrize(
    ("head", "name"),
    [(b"CDF\x01", "netCDF"), (b"Octave-1-L", "Octave"), (b"\xd0\xcf\x11\xe0", "Excel")],
)
def test_a_format_that_is_not_read_is_named(path, head, name):
    path.write_bytes(head + Y.tobytes())
    assert name in refusal(path)
