import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from oracles import seeds
from scipy.io import savemat

import projmra as pm
from projmra.files import arrays, dialect, numpy_formats, text
from projmra.files.columns import Column
from projmra.files.dialect import is_value

FILES = sorted((Path(__file__).parent / "samples").iterdir())
TABLE = np.array([[1.5, -2.25], [0.5, 4.0], [-3.0, 0.125]])
quiet = pytest.mark.filterwarnings("ignore::projmra.LayoutWarning")


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "data.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pm.load_observations(path, **options)

    return load


@quiet
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_files_as_users_save_them(path, sample_a):
    np.testing.assert_allclose(pm.load_observations(path), sample_a["y"], rtol=0, atol=1e-7)


@quiet
@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=seeds,
    q=st.integers(2, 5),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Messung März, 2024", ""], ["# µ = 3"]]),
    head=st.sampled_from(["none", "names", "numbers"]),
    index=st.booleans(),
)
def test_any_dialect_round_trips(load, seed, q, dialect, encoding, end, title, head, index):
    y, (separator, mark) = np.random.default_rng(seed).standard_normal((12, q)), dialect
    rows = [
        [str(i)] * index + [repr(v).replace(".", mark) for v in y[i].tolist()] for i in range(12)
    ]
    names = {"none": [], "names": [f"y{j}" for j in range(q)], "numbers": list(map(str, range(q)))}
    rows = [[""] * index + names[head]] * (head != "none") + rows
    text = end.join(title + [separator.join(row) for row in rows]) + end
    assert np.array_equal(load(text.encode(encoding)), y)


@pytest.mark.parametrize(
    "text",
    [
        "1.5, -2.25\n0.5, 4\n-3, 0.125",
        '"1,5","-2,25"\n"0,5",4\n-3,"0,125"\n',
        "sep=;\n;;;\n;a;b;\n;1,5;-2,25;\n;;;\n;0,5;4;\n;-3;0,125;\n",
        "% made by hand\n1.5D0 \u22122.25  # first\n.5\t4.\n// skip\n-3 +1.25e-1\n",
    ],
)
def test_untidy_text(load, text):
    assert np.array_equal(load(text), TABLE)


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2"\n"1",1.5,-2.25\n"2",0.5,4\n"3",-3,0.125\n',
        '"V1" "V2"\n"1" 1.5 -2.25\n"2" 0.5 4\n"3" -3 0.125\n',
        ",0,1\n7,1.5,-2.25\n2,0.5,4\n40,-3,0.125\n",
        "run 1,,\n,0,1\n0,1.5,-2.25\n1,0.5,4\n2,-3,0.125\n",
        ",Unnamed: 0,0,1\n0,0,1.5,-2.25\n1,1,0.5,4\n2,2,-3,0.125\n",
        "name,a,b\nfirst,1.5,-2.25\nsecond,0.5,4\nthird,-3,0.125\n",
        ",0e0,1e0,\n0,1.5,-2.25,\n1,0.5,4,\n2,-3,0.125,\n",
        "trial,0,1\n0,1.5,-2.25\n1,0.5,4\n2,-3,0.125\n",
        "0,1\n1.5,-2.25\n0.5,4\n-3,0.125\n",
    ],
)
def test_indexes_are_dropped_with_a_notice(load, text):
    with pytest.warns(pm.LayoutWarning, match="dropped|header"):
        assert np.array_equal(load(text), TABLE)


@quiet
@pytest.mark.parametrize(
    "text", [",0\n0,1.5\n1,0.5\n2,-3.0\n", "0\n1.5\n0.5\n-3.0\n", "y\n1.5\n.5\n-3"]
)
def test_a_single_column(load, text):
    assert np.array_equal(load(text), TABLE[:, :1])


def with_a_temperature(header, separator):
    y = np.random.default_rng(0).standard_normal((40, 5))
    y[:, 4] += 21
    return y, "\n".join([header, *(separator.join(map(repr, row)) for row in y.tolist())])


@quiet
def test_a_name_may_hold_a_space_where_wider_gaps_part_the_columns(load):
    y, content = with_a_temperature("y1   y2   y3   y4   Temp (C)", "   ")
    with pytest.raises(ValueError, match=r"column 'Temp \(C\)'.* columns='0:4' if not"):
        load(content)
    assert np.array_equal(load(content, columns=["y2", "Temp (C)"]), y[:, [1, 4]])


@pytest.mark.parametrize(
    ("header", "separator"), [("y1 y2 y3 y4 Temp (C)", " "), ("y1,y2,y3,y4,Temp, C", ",")]
)
def test_a_header_that_does_not_fit_the_columns_is_not_skipped_in_silence(load, header, separator):
    y, content = with_a_temperature(header, separator)
    with pytest.warns(pm.LayoutWarning, match="6 names for 5 columns"):
        assert np.array_equal(load(content, columns=":"), y)


def test_whole_numbers(load):
    assert load("1,5\n-0,25\n2,05\n").tolist() == [[1.5], [-0.25], [2.05]]
    assert load("5,-2,7\n3,4,1\n9,0,2\n").tolist() == [[5, -2, 7], [3, 4, 1], [9, 0, 2]]
    assert load("1,5\n3,25\n2,5\n", decimal=".").tolist() == [[1, 5], [3, 25], [2, 5]]
    assert load("1,5\n3,25\n2,5\n", decimal=",").tolist() == [[1.5], [3.25], [2.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1.5,2,3\n4,5\n6,7,8\n", "line 2 has 2 cells"),
        ("1.5,2\n4,5,1\n6,7,8\n", "line 1 has 2 cells"),
        ("a,b,c\n1.5,2,3\n4,,6\n6,7,8\n", "line 3, column 2: the cell is empty"),
        ("a,b,c\n1.5,2,\n4,5,\n6,7,\n", "line 2, column 3: the cell is empty"),
        ("1.5,oops,3\n4,5,6\n6,7,8\n", "line 1, column 2: 'oops'"),
        ("1.5,2\n#N/A,5\n6,7\n", "line 2, column 1"),
        ("1.5,2\n4,NaN\n6,7\n", "line 2, column 2"),
        ("1,5;2,5\n4.5;5\n6;7\n", "line 2, column 1"),
        ("1.5,2\n4,1_0\n6,7\n", "line 2, column 2: '1_0'"),
        ("1.5,2\n4,1'000\n6,7\n", "line 2, column 2"),
        ("1.5,2\n4,1e999\n6,7\n", "line 2, column 2"),
        ("0,2.5\n1,1.5\n2,-1\n3,4,\n4,5,6\n", "line 5 has 3 cells"),
        ("1,5\n3,25\n2,5\n", "decimal"),
        ("a title\na,b\n1,5\n3,25\n2,5\n", "decimal"),
        ("1.5,oops,3\n\n4,5,6\n\n6,7,8\n", "line 1, column 2"),
        ("1,234\t987\n12,500\t3\n44\t2,000\n", "thousands"),
        ("", "no numbers"),
        ("a,b\n", "no row of numbers"),
        (pickle.dumps(TABLE), "pickle"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "neither text"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_doubtful_text_is_refused_with_the_reason(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


@quiet
@pytest.mark.parametrize("cell", ["1.5,", "1,5;", "1.5 ", '"1.5",'])
def test_the_layout_of_a_long_line_is_found_from_a_sample(load, monkeypatch, cell):
    """The work that is done in Python for each cell judged must not grow with the line."""
    judged = []
    monkeypatch.setattr(text, "Column", lambda *fields: judged.append(1) or Column(*fields))
    monkeypatch.setattr(dialect, "is_value", lambda cell: judged.append(1) or is_value(cell))
    counts = []
    for length in 10_000, 40_000:
        assert np.array_equal(load(cell * length), np.full((length, 1), 1.5))
        counts.append(len(judged))
    assert counts[1] == 2 * counts[0]


def test_a_wide_matrix_is_turned_unless_told_otherwise(tmp_path):
    np.save(path := tmp_path / "y.npy", TABLE.T)
    with pytest.warns(pm.LayoutWarning, match="per column"):
        assert np.array_equal(pm.load_observations(path), TABLE)
    assert np.array_equal(pm.load_observations(path, layout="rows"), TABLE.T)


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez(file, **variables)


def save_hdf5(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = value.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


def save_octave(path, variables):
    path.write_text(
        "".join(
            f"# name: {name}\n# type: int32 matrix\n# ndims: 2\n 3 2\n"
            + "\n".join(map(str, value.ravel("F")))
            + "\n\n"
            for name, value in variables.items()
        )
    )


@pytest.mark.parametrize("save", [save_npz, savemat, save_hdf5, save_octave])
def test_several_matrices_are_named(tmp_path, save):
    save(path := tmp_path / "y.mat", {"clean": TABLE, "noisy": TABLE + 1})
    with pytest.raises(ValueError, match="clean, noisy"):
        pm.load_observations(path)
    with pytest.raises(ValueError, match="named 'y'.*clean"):
        pm.load_observations(path, variable="y")
    assert np.array_equal(pm.load_observations(path, variable="noisy"), TABLE + 1)


@pytest.mark.parametrize("save", [save_npz, savemat, save_hdf5])
def test_complex_and_oversized_variables(tmp_path, save, monkeypatch):
    save(path := tmp_path / "y.mat", {"y": TABLE * 1j})
    with pytest.raises(ValueError, match="complex"):
        pm.load_observations(path)
    monkeypatch.setattr(arrays, "MAX_VALUES", 5)
    with pytest.raises(ValueError, match="6 values, past the limit"):
        pm.load_observations(path)


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def test_objects_are_never_unpickled(tmp_path):
    objects = np.full((3, 2), Tripwire())
    np.save(tmp_path / "y.npy", objects)
    np.savez(tmp_path / "y.npz", y=objects)
    for name, message in ("y.npy", "pickled"), ("y.npz", "no numeric matrix"):
        with pytest.raises(ValueError, match=message):
            pm.load_observations(tmp_path / name)


def test_large_files(tmp_path):
    np.lib.format.open_memmap(tmp_path / "y.npy", "w+", float, (1_400_000, 6)).flush()
    assert isinstance(pm.load_observations(tmp_path / "y.npy"), np.memmap)
    with (tmp_path / "y.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(ValueError, match="past the limit"):
        pm.load_observations(tmp_path / "y.csv")


def test_missing_and_truncated_files(tmp_path, load):
    with pytest.raises(ValueError, match="No such file"):
        pm.load_observations(tmp_path / "absent.npy")
    for path in FILES:
        if path.suffix in (".npy", ".mat"):
            with pytest.raises(ValueError, match="cannot read"):
                load(path.read_bytes()[:3000])


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize("array", [np.asfortranarray(TABLE), TABLE.astype(">f4")])
def test_any_order_of_axes_and_bytes(tmp_path, monkeypatch, array, mapped):
    monkeypatch.setattr(numpy_formats, "MAP_BYTES", 0 if mapped else 1000)
    np.save(tmp_path / "y.npy", array)
    assert np.array_equal(pm.load_observations(tmp_path / "y.npy"), TABLE)
