"""Which columns of a table are data: dropped with a notice, refused by name, or kept."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from oracles import seeds
from scipy.io import savemat

import projmra as pm

N = 120
Y = pm.simulate(pm.random_signal(9, rng=0), N, 0.1, rng=1)
COUNTS = np.rint(500 * Y + 2000).astype(int)
NAMES = ["y1", "y2", "y3", "y4"]
CODES = ["Fp1", "Fp2", "Cz", "Pz"]
LEADS, WORDS = [f"lead {letter}" for letter in "ABCD"], ["left", "middle", "right", "far"]
RNG, ROW = np.random.default_rng(0), np.arange(N)
PLAIN = {
    "clock": ROW * 0.001,
    "rounded clock": np.round(ROW / 30, 2),
    "jittering clock": 1.7e9 + 0.5 * ROW + RNG.uniform(0, 0.05, N),
    "countdown": 60 - ROW / 2,
    "shuffled clock": RNG.permutation(ROW) / 8,
    "counter": ROW + 1000,
    "shuffled counter": RNG.permutation(ROW),
    "restarting counter": ROW % 40,
    "class": RNG.integers(3, size=N),
    "word": RNG.choice(["control", "drug A", "none"], N),
    "truth value": RNG.random(N) < 0.5,
    "date": pd.date_range("2024-01-01", periods=N, freq="s"),
    "German date": pd.date_range("2024-01-01", periods=N).strftime("%d.%m.%Y"),
}
DOUBTFUL = {
    "arrival time": np.cumsum(RNG.exponential(size=N)),
    "whole numbers": RNG.integers(-500, 500, N),
    "setting": RNG.choice([0.15, 0.25], N),
    "constant": np.full(N, 0.5),
    "far away": 293 + RNG.standard_normal(N),
}
NOISE = 0.5 * RNG.standard_normal(N)


@pytest.fixture
def load(tmp_path):
    """Save a table with extra columns, each (position, name, values), and load it with notices."""

    def load(*extras, data=Y, names=NAMES, header=True, sep=",", decimal=".", **options):
        frame = pd.DataFrame(data, columns=names)
        for position, name, values in extras:
            frame.insert(position, name, values)
        frame.to_csv(
            path := tmp_path / "y.csv", index=False, header=header, sep=sep, decimal=decimal
        )
        return with_notices(path, **options)

    return load


def with_notices(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = pm.load_observations(path, **options)
    assert all(warning.category is pm.LayoutWarning for warning in caught)
    return values, "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("position", [0, 4])
@pytest.mark.parametrize("kind", PLAIN)
def test_plain_values_are_dropped_whatever_their_name(load, kind, position, header):
    values, notices = load((position, "q", PLAIN[kind]), header=header)
    assert np.array_equal(values, Y)
    assert re.search(f"column {repr('q') if header else position} .*was dropped", notices)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("kind", DOUBTFUL)
def test_doubtful_values_are_refused_and_the_advice_works(load, kind, header):
    extra = (0, "q", DOUBTFUL[kind])
    with pytest.raises(ValueError, match=f"column {repr('q') if header else 0} ") as caught:
        load(extra, header=header)
    keep, leave = re.findall("columns='(.*?)'", str(caught.value))
    assert np.array_equal(load(extra, header=header, columns=leave)[0], Y)
    assert np.array_equal(load(extra, header=header, columns=keep)[0], np.c_[extra[2], Y])


@pytest.mark.parametrize("kind", DOUBTFUL)
@pytest.mark.parametrize("names", [NAMES, list("abcd"), CODES, LEADS], ids=lambda names: names[0])
@pytest.mark.parametrize("name", ["Temperatur", "gain", "температура"])
def test_odd_values_are_refused_by_name_in_any_language(load, name, names, kind):
    with pytest.raises(ValueError, match=f"{name!r}.* columns='0:4' if not.*--columns"):
        load((4, name, DOUBTFUL[kind]), names=names)


MEASUREMENTS = [("gain", 1 + NOISE / 10), ("Temperatur", 21 + NOISE), ("Winkel", 3 + NOISE)]


@pytest.mark.parametrize("names", [NAMES, list("abcd"), CODES, LEADS], ids=lambda names: names[0])
@pytest.mark.parametrize("data", [Y, COUNTS], ids=["fractions", "counts"])
@pytest.mark.parametrize(("name", "extra"), MEASUREMENTS)
def test_another_measurement_is_refused_and_the_data_are_not(load, names, data, name, extra):
    with pytest.raises(ValueError, match=f"{name!r}.* columns='0:4' if not.*--columns") as caught:
        load((4, name, extra), data=data, names=names)
    assert not any(repr(each) in str(caught.value) for each in names)


@pytest.mark.parametrize(
    ("names", "name", "extra"),
    [
        (CODES, "Nasion", Y[::-1, 0]),
        (LEADS, "reference", Y[::-1, 0]),
        (list("abcd"), "e", 3 + NOISE),
        (list("abcd"), "e", Y.mean() + NOISE / 100),
        (WORDS, "gain", 1 + NOISE / 20),
    ],
)
def test_an_odd_name_alone_or_odd_values_alone_are_read_and_named(load, names, name, extra):
    values, notices = load((4, name, extra), names=names)
    assert np.array_equal(values, np.c_[Y, extra])
    assert re.fullmatch(f"y.csv: column {name!r} .* was read as data.*--columns.", notices)


def test_a_few_rows_are_too_few_to_refuse_a_column_for_its_values(load):
    values, notices = load((4, "Nasion", 3 + NOISE[:8]), data=Y[:8], names=CODES)
    assert np.array_equal(values, np.c_[Y, 3 + NOISE][:8]) and "'Nasion' is not named" in notices


def test_columns_that_all_differ_make_none_odd(load):
    data = Y + np.array([0, 0.3, 0.6, 2])
    values, notices = load(data=data, names=list("abcd"))
    assert np.array_equal(values, data) and not notices


def test_names_that_tell_nothing_are_listed(load):
    values, notices = load(names=WORDS)
    assert np.array_equal(values, Y) and "left, middle, right, far were all read" in notices


@pytest.mark.parametrize("names", [list("abcd"), CODES, WORDS], ids=lambda names: names[0])
@pytest.mark.parametrize("fault", ["dead", "sorted", "offset"])
def test_a_faulty_channel_named_like_the_rest_is_never_dropped(load, names, fault):
    last = {"dead": np.zeros(N), "sorted": np.sort(Y[:, 3]), "offset": Y[:, 3] + 50}[fault]
    with pytest.raises(ValueError, match=f"column '{names[3]}'.*--columns"):
        load(data=np.c_[Y[:, :3], last], names=names)


def test_the_middle_of_a_very_wide_table(tmp_path):
    frame = pd.DataFrame(np.tile(Y.T, 25)).add_prefix("y")
    frame.to_csv(path := tmp_path / "y.csv", index=False)
    assert np.array_equal(with_notices(path)[0], frame.T)
    frame.insert(1500, "gain", Y[7])
    frame.to_csv(path, index=False)
    with pytest.raises(ValueError, match="'gain'.*columns='0:1500,1501:3001'"):
        with_notices(path)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Time (s)", "arrival time"),
        ("t", "arrival time"),
        ("sampleID", "whole numbers"),
        ("condition", "setting"),
        ("run", "constant"),
    ],
)
@pytest.mark.parametrize("position", [0, 2, 4])
def test_a_heading_settles_a_doubt(load, name, kind, position):
    values, notices = load((position, name, DOUBTFUL[kind]))
    assert np.array_equal(values, Y) and repr(name) in notices


@pytest.mark.parametrize(
    ("name", "names"),
    [("time", NAMES), ("index", "abcd"), ("temperature", "abcd"), ("other", NAMES), ("", NAMES)],
)
def test_a_heading_alone_never_drops_what_looks_measured(load, name, names):
    with pytest.raises(ValueError, match=f"column {repr(name) if name else 0} .*columns="):
        load((0, name, NOISE), names=list(names))


@pytest.mark.parametrize(
    "names",
    [
        ["x", "y", "z", "t"],
        ["t0", "t1", "t2", "t3"],
        ["time_1", "time_2", "time_3", "time_4"],
        ["frame A", "frame B", "frame C", "frame D"],
        ["Fp1", "Fp2", "Cz", "Pz"],
    ],
)
@pytest.mark.parametrize("data", [Y, COUNTS], ids=["fractions", "counts"])
def test_data_named_like_bookkeeping_are_kept(load, names, data):
    values, notices = load(data=data, names=names)
    assert np.array_equal(values, data) and not notices


def test_a_series_of_names_vouches_for_odd_data(load):
    for odd in np.sort(NOISE), np.zeros(N), DOUBTFUL["whole numbers"]:
        values, notices = load((0, "y0", odd))
        assert np.array_equal(values, np.c_[odd, Y]) and not notices
    for odd in PLAIN["clock"], PLAIN["class"], PLAIN["word"], np.full(N, ""):
        with pytest.raises(ValueError, match="'y0'.*columns="):
            load((0, "y0", odd))
    assert np.array_equal(load((0, "V0", PLAIN["clock"]), names=["V1", "V2", "V3", "V4"])[0], Y)


@pytest.mark.parametrize("cell", ["OVLD", "---", "0.52 V", "1+2j"])
def test_a_failed_or_misspelt_channel_is_no_label(load, cell):
    with pytest.raises(ValueError, match=f"line 1, column 5: '{re.escape(cell)}'"):
        load((4, "q", np.full(N, cell)), header=False)


@pytest.mark.parametrize("kind", ["clock", "class", "word"])
def test_an_unnamed_column_between_the_data_is_not_dropped(load, kind):
    with pytest.raises(ValueError, match="column 2 .*between.*columns='0:2,3:5'"):
        load((2, "q", PLAIN[kind]), header=False)


def test_a_series_out_of_order_is_pointed_out(load):
    values, notices = load(names=["y1", "y10", "y2", "y3"])
    assert np.array_equal(values, Y) and "the file's order, y1, y10, y2" in notices


def test_whole_number_data(load):
    extras = (0, "q", PLAIN["counter"]), (5, "label", PLAIN["class"])
    assert np.array_equal(load(*extras, data=COUNTS)[0], COUNTS)
    with pytest.raises(ValueError, match="column 5 .*few values"):
        load(*extras, data=COUNTS, header=False)


@pytest.mark.parametrize(("sep", "decimal"), [",.", ";,", "\t.", "\t,", " .", "|."])
@pytest.mark.parametrize("header", [True, False])
def test_many_extras_in_every_dialect(load, sep, decimal, header):
    kinds = {"run": "class", "when": "date", "frame": "restarting counter", "time": "clock"}
    extras = [(0, name, PLAIN[kind]) for name, kind in kinds.items()]
    values, notices = load(
        *extras, (8, "who", PLAIN["word"]), sep=sep, decimal=decimal, header=header
    )
    assert np.array_equal(values, Y) and notices.count("was dropped") == 5


@pytest.mark.parametrize(
    ("top", "index"),
    [
        (",400,450,500,550", True),
        (",7,3,0.5,1", True),
        ("time,400,450,500,550", True),
        ("time,7,3,0.5,1", True),
        ("400.13,451.27,500.9,550.2", False),
        ("488,405,561,640", False),
        ("0.1,0.2,0.3,0.4", False),
        ("# time,y1,y2,y3,y4", True),
        ("time,y1,y2,y3,y4\ns,V,V,V,V", True),
    ],
)
def test_other_headers(tmp_path, top, index):
    np.savetxt(
        path := tmp_path / "y", np.c_[ROW, Y] if index else Y, "%.17g", ",", header=top, comments=""
    )
    assert np.array_equal(with_notices(path)[0], Y)
    if "y1" in top:
        assert np.array_equal(with_notices(path, columns=["y2", "y1"])[0], Y[:, [1, 0]])


def test_a_short_table_under_a_numeric_header_that_names_its_clock(tmp_path):
    table = np.c_[DOUBTFUL["arrival time"], Y][:8]
    np.savetxt(path := tmp_path / "y", table, "%.17g", ",", header="time,4,5,6,7", comments="")
    assert np.array_equal(with_notices(path)[0], Y[:8])


@pytest.mark.parametrize(
    ("kind", "last"), [("counter", "Total"), ("counter", ""), ("word", "mean")]
)
def test_a_line_of_totals_is_no_observation(load, kind, last):
    with pytest.raises(ValueError, match=f"line {N + 1}"):
        load((0, "id", [*PLAIN[kind][:-1], last]), columns=NAMES if last else None)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("suffix", [".npy", ".mat", ".txt"])
def test_a_clock_inside_a_matrix(tmp_path, suffix, turned):
    def saved(extra):
        matrix = np.c_[extra, Y].T if turned else np.c_[extra, Y]
        save = {".npy": np.save, ".txt": np.savetxt, ".mat": lambda f, m: savemat(f, {"Y": m})}
        save[suffix](path := tmp_path / f"y{suffix}", matrix)
        return path

    values, notices = with_notices(saved(PLAIN["clock"]))
    assert np.array_equal(values, Y) and f"{'row' if turned else 'column'} 0 " in notices
    with pytest.raises(ValueError, match="is in order") as caught:
        with_notices(path := saved(DOUBTFUL["arrival time"]))
    advised = {"layout": "columns"} if "layout='columns'" in str(caught.value) else {}
    assert np.array_equal(with_notices(path, columns="1:5", **advised)[0], Y)
    assert not advised or "layout='columns'" in with_notices(path, columns="1:5")[1]


def test_row_names_are_the_headings_of_a_turned_table(tmp_path):
    frame = pd.DataFrame(Y, columns=NAMES).assign(temperature=NOISE)
    frame.T.to_csv(path := tmp_path / "y.csv", header=False)
    with pytest.raises(
        ValueError, match="row 'temperature'.*or layout='columns' and columns='0:4'"
    ):
        with_notices(path)
    assert np.array_equal(with_notices(path, layout="columns", columns=NAMES)[0], Y)


def test_a_long_table_is_not_one_column_of_data(tmp_path):
    pd.DataFrame(Y, columns=NAMES).reset_index().melt("index").to_csv(tmp_path / "y", index=False)
    with pytest.raises(ValueError, match="'value'.*pivoted"):
        with_notices(tmp_path / "y")


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (Y.sum(axis=0), "sum or the mean"),
        (Y.mean(axis=0), "sum or the mean"),
        (range(4), "repeats"),
    ],
)
def test_a_row_of_numbers_that_is_no_observation(tmp_path, last, message):
    np.savetxt(path := tmp_path / "y", np.vstack([range(4), Y, last]), "%.6g", ",")
    with pytest.raises(ValueError, match=f"line {N + 2} .*{message}"):
        with_notices(path)


def test_rows_skipped_as_comments_are_counted(load):
    values, notices = load((0, "id", [f"S{i}" if i % 10 < 9 else f"#{i}" for i in ROW]))
    assert len(values) == 108 and "12 lines among the data look like rows" in notices


def test_a_large_file_stays_on_disk_without_its_clock(tmp_path):
    file = np.lib.format.open_memmap(tmp_path / "y.npy", "w+", float, (1_700_000, 5))
    file[:, 0], file[:5040, 1:] = np.arange(len(file)), np.tile(Y, (42, 1))
    file.flush()
    values, _ = with_notices(tmp_path / "y.npy")
    assert isinstance(values, np.memmap) and np.array_equal(values[:N], Y)


def test_records_are_a_table(tmp_path):
    frame = pd.DataFrame(Y, columns=NAMES).assign(time=DOUBTFUL["arrival time"])
    np.save(path := tmp_path / "y.npy", frame.to_records(index=False))
    assert np.array_equal(with_notices(path)[0], Y)
    assert np.array_equal(with_notices(path, columns=["y4"])[0], Y[:, 3:])


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    seed=seeds,
    q=st.integers(1, 12),
    n=st.sampled_from([13, 20, 60, 300]),
    sigma=st.sampled_from([0, 0.01, 0.3, 3]),
    gain=st.sampled_from([None, 3, 30, 1000]),
)
def test_the_models_own_data_are_never_touched(tmp_path, seed, q, n, sigma, gain):
    y = pm.simulate(pm.random_signal(2 * q + 1, rng=seed), n, sigma, rng=seed + 1)
    np.save(path := tmp_path / "y.npy", y := np.rint(gain * y) if gain else y)
    assert np.array_equal(pm.load_observations(path), y)


@pytest.mark.parametrize("matrix", [pm.fold_matrix(31) / 2**0.5, np.tril(np.ones((15, 15)))])
def test_a_projection_matrix_is_read_whole(tmp_path, matrix):
    np.savetxt(path := tmp_path / "matrix.txt", matrix)
    assert np.array_equal(pm.load_observations(path, layout="rows"), matrix)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (["y3", "y1"], [2, 0]),
        ("y3, y1", [2, 0]),
        ([1, "y2", -1], [0, 1, 3]),
        (np.array([1, 2]), [0, 1]),
        (range(1, 5), [0, 1, 2, 3]),
        (slice(2, None), [1, 2, 3]),
        ("1:3,4", [0, 1, 3]),
        ("y2", [1]),
        (2, [1]),
    ],
)
def test_columns_by_name_position_or_range(load, columns, expected):
    values, notices = load((0, "note", np.full(N, "1.5 V?")), columns=columns)
    assert np.array_equal(values, Y[:, expected]) and not notices


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["y9"], "no column 'y9'.*0 to 4.*'y1'"),
        ([5], "no column 5"),
        ([-6], "no column -6"),
        ("1:9", "no column '1:9'"),
        ([], "empty"),
        ("", "empty"),
        ([1, "y1"], "more than once"),
        ([1.0], "names, positions or ranges"),
        ([True], "names, positions or ranges"),
        ("2", "name of one column and the position of another"),
    ],
)
def test_a_bad_choice_of_columns(load, columns, message):
    with pytest.raises(ValueError, match=message):
        load((0, "2", NOISE), columns=columns)
