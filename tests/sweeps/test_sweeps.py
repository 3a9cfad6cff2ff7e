import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace

import joblib
import numpy as np
import psutil
import pytest
from oracles import dihedral_images
from threadpoolctl import threadpool_info

import projmra as pm
from projmra.sweeps import METHODS, Sweep, load_results, pools, run_sweep, runner
from projmra.sweeps.store import format_rows

SMALL = Sweep(p=7, n=500, sigmas=[0.1, 0.3], trials=3, methods=["em", "march"])
LONG = replace(SMALL, trials=40)


def timeless(results):
    return format_rows(row._replace(seconds=0) for row in results.rows)


@pytest.fixture(scope="module")
def unbroken():
    return timeless(run_sweep(LONG, workers=1))


def start(folder, output=subprocess.DEVNULL):
    options = "--p 7 --n 500 --sigmas 0.1 0.3 --trials 40 --methods em march --workers 2"
    command = [sys.executable, "-m", "projmra", "sweep", folder, *options.split()]
    return subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True)


def wait_for_rows(folder, count):
    table, deadline = folder / "trials.csv", time.monotonic() + 120
    while not table.exists() or table.read_text().count("\n") <= count:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_data_depend_only_on_seed_level_and_trial():
    other = replace(SMALL, sigmas=[0.3, 0.9], trials=50, methods=["cosine"])
    assert (other.data(0.3, 2) == SMALL.data(0.1 + 0.2, 2)).all()
    for different in SMALL.data(0.3, 1), replace(SMALL, seed=1).data(0.3, 2):
        assert (different != SMALL.data(0.3, 2)).all()


@pytest.mark.slow
def test_every_method_gives_the_same_table_on_any_number_of_workers():
    sweep = replace(SMALL, methods=list(METHODS), trials=2)
    serial = run_sweep(sweep, workers=1)
    assert timeless(run_sweep(sweep, workers=2)) == timeless(serial)
    assert np.isfinite(serial.grid("recover", "mahalanobis")).all()


def test_only_what_is_missing_is_computed(tmp_path, monkeypatch):
    run_sweep(SMALL, tmp_path, workers=1)
    calls, run_trial = [], runner.run_trial
    monkeypatch.setattr(runner, "run_trial", lambda *a: calls.append(a[2:]) or run_trial(*a))
    larger = replace(SMALL, trials=4, methods=["em", "march", "algorithm1"])
    results = run_sweep(larger, tmp_path, workers=1)
    assert calls == [(t, ["algorithm1"]) for t in (0, 0, 1, 1, 2, 2)] + [(3, [*larger.methods])] * 2
    assert (
        timeless(results)
        == timeless(load_results(tmp_path))
        == timeless(run_sweep(larger, workers=1))
    )
    assert len(run_sweep(SMALL, tmp_path).rows) == 12
    assert len(load_results(tmp_path).rows) == 24


@pytest.mark.slow
def test_sigkill_then_resume(tmp_path, unbroken):
    for rows in 10, 50:
        process = start(tmp_path)
        wait_for_rows(tmp_path, rows)
        os.killpg(process.pid, signal.SIGKILL)
        assert process.wait() == -signal.SIGKILL
    assert len(load_results(tmp_path).rows) < 160
    assert timeless(run_sweep(LONG, tmp_path, workers=1)) == unbroken


def test_a_table_cut_at_any_byte_resumes(tmp_path):
    tiny = replace(SMALL, sigmas=[0.1], trials=2, methods=["t3_error"])
    whole, table = timeless(run_sweep(tiny, tmp_path, workers=1)), tmp_path / "trials.csv"
    text = table.read_text()
    for size in range(text.index("\n") + 1, len(text), 3):
        table.write_text(text[:size])
        run_sweep(tiny, tmp_path, workers=1)
        assert timeless(load_results(tmp_path)) == whole


@pytest.mark.slow
def test_two_runs_on_one_folder(tmp_path, unbroken):
    assert [process.wait() for process in [start(tmp_path), start(tmp_path)]] == [0, 0]
    assert timeless(load_results(tmp_path)) == unbroken
    assert (tmp_path / "trials.csv").read_text().count("\n") == 161


def test_other_settings_versions_and_damage_are_refused_and_left_alone(tmp_path):
    run_sweep(SMALL, tmp_path, workers=1)
    table, record = tmp_path / "trials.csv", tmp_path / "sweep.json"
    before = table.read_text()
    for change in {"n": 501}, {"p": 9}, {"seed": 1}, {"vary_signal": True}:
        with pytest.raises(ValueError, match="other settings"):
            run_sweep(replace(SMALL, **change), tmp_path)
    assert table.read_text() == before
    table.write_text(before.replace(",em,", ",em,x", 1))
    with pytest.raises(ValueError, match="line 2"):
        run_sweep(SMALL, tmp_path)
    record.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(ValueError, match="format version 2"):
        load_results(tmp_path)


def test_failures_are_recorded_and_counted(tmp_path):
    run_sweep(replace(SMALL, p=5, methods=["algorithm1"]), tmp_path, workers=1)
    results = load_results(tmp_path)
    assert len(results.failures) == 6 and "p >= 7" in results.failures[0].failure
    assert np.isinf(results.grid("algorithm1")).all()


def test_a_trial_has_one_blas_thread(monkeypatch):
    monkeypatch.setitem(METHODS, "em", lambda t: max(i["num_threads"] for i in threadpool_info()))
    assert (run_sweep(SMALL, workers=1).grid("em") == 1).all()


def local_cluster(workers):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    return LocalCluster(n_workers=workers, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kill", [False, True])
def test_dask_cluster(tmp_path, unbroken, kill):
    from distributed import Client

    with local_cluster(2) as cluster:
        with Client(cluster, set_as_default=False) as client:
            victim = next(iter(client.run(os.getpid).values()))
        seen = []

        def assassin():
            wait_for_rows(tmp_path, 10)
            os.kill(victim, signal.SIGKILL)
            seen.append(len(load_results(tmp_path).rows))

        if kill:
            threading.Thread(target=assassin).start()
        results = run_sweep(LONG, tmp_path, scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 80
    assert timeless(results) == unbroken
    assert not kill or seen[0] < 160


@pytest.mark.slow
def test_one_worker_with_one_thread_does_all_the_work(monkeypatch):
    expected = timeless(run_sweep(SMALL, workers=1))
    monkeypatch.setitem(METHODS, "em", lambda trial: -1.0)  # only this process would answer so
    monkeypatch.setattr(pools, "_IN_FLIGHT", 4)
    with local_cluster(1) as cluster:
        assert timeless(run_sweep(SMALL, scheduler=cluster.scheduler_address)) == expected


@pytest.mark.slow
def test_a_cluster_with_no_worker_says_how_to_start_one(monkeypatch):
    monkeypatch.setattr(pools, "WORKER_PATIENCE", 0.2)
    with local_cluster(0) as cluster, pytest.raises(TimeoutError, match="dask worker tcp://127"):
        run_sweep(SMALL, scheduler=cluster.scheduler_address)


@pytest.mark.slow
@pytest.mark.parametrize("blow", [signal.SIGTERM, signal.SIGKILL])
def test_workers_end_with_their_parent(tmp_path, blow):
    process = start(tmp_path, subprocess.PIPE)
    wait_for_rows(tmp_path, 4)
    children = psutil.Process(process.pid).children(recursive=True)
    try:
        assert len(children) >= 2
        process.send_signal(blow)
        process.communicate(timeout=5)  # returns once nobody holds the pipes
        assert process.returncode == -blow
    finally:
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_workers_are_processes_whatever_joblib_was_told(backend):
    with joblib.parallel_config(backend=backend):
        workers = list(pools.on_this_machine([os.getpid] * 4, 2))
    assert len(workers) == 4 and os.getpid() not in workers


def test_a_row_holds_what_its_columns_say():
    sweep = replace(SMALL, sigmas=[0.1], trials=1, methods=["em", "recover"])
    by_em, by_recover = run_sweep(sweep, workers=1).rows
    y, truth = sweep.data(0.1, 0), sweep.signal(0)

    runs = pm.em(y, 0.1, rng=sweep.stream(0.1, 0, "em")).runs
    assert by_em.iterations == sum(len(run.history) - 1 for run in runs) > runs[0].n_iter
    estimate = pm.recover(y, 0.1, rng=sweep.stream(0.1, 0, "recover"))
    miss = min((estimate.theta - image for image in dihedral_images(truth)), key=np.linalg.norm)
    distance = miss @ np.linalg.inv(estimate.covariance) @ miss
    expected = np.linalg.norm(miss), estimate.expected_error, distance, estimate.log_likelihood
    assert by_recover[3:7] == pytest.approx(expected)


def test_only_the_blind_method_estimates_the_noise():
    sweep = replace(SMALL, sigmas=[0.1], trials=1, methods=["recover", "recover_blind"])
    told, blind = (row.log_likelihood for row in run_sweep(sweep, workers=1).rows)
    expected = [pm.recover(sweep.data(0.1, 0), sigma).log_likelihood for sigma in (0.1, None)]
    assert [told, blind] == pytest.approx(expected, abs=1e-6)
    assert blind > told + 1e-5  # or the line above could not tell them apart


def test_a_sweep_resumed_elsewhere_records_each_machine_once(tmp_path):
    (here,) = run_sweep(SMALL, tmp_path, workers=1).environments
    path, there = tmp_path / "sweep.json", here | {"processor": "another"}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"environments": [there]}))
    run_sweep(replace(SMALL, trials=5), tmp_path, workers=1)
    assert load_results(tmp_path).environments == (there, here)


def test_files_are_replaced_and_never_rewritten_in_place(tmp_path):
    """A second name for the old file sees what a reader would, if a rewrite were killed halfway."""
    run_sweep(SMALL, folder := tmp_path / "sweep", workers=1)
    header, *rows = (folder / "trials.csv").read_text().splitlines(keepends=True)
    record = json.loads((folder / "sweep.json").read_text()) | {"environments": []}
    old = {"trials.csv": header + "".join(rows[::-1]), "sweep.json": json.dumps(record)}
    for name, text in old.items():
        (folder / name).write_text(text)
        os.link(folder / name, tmp_path / name)
    run_sweep(replace(SMALL, trials=4), folder, workers=1)
    for name, text in old.items():
        assert (tmp_path / name).read_text() == text != (folder / name).read_text()


UNROUND = replace(SMALL, sigmas=[0.05854961833, 0.1098520563], trials=2, methods=["em"])


def resave(folder, sigma_format, number_format="{!r}"):
    """Write the table again as a spreadsheet does: with the digits shown, a BOM and CRLF."""
    header, *rows = (line.split(",") for line in (folder / "trials.csv").read_text().splitlines())
    for row in rows:
        row[0] = sigma_format.format(float(row[0]))
        row[3:-2] = [cell and number_format.format(float(cell)) for cell in row[3:-2]]
    text = "".join(",".join(row) + "\r\n" for row in [header, *rows])
    (folder / "trials.csv").write_bytes(text.encode("utf-8-sig"))


@pytest.mark.parametrize("formats", [["{:.9f}", "{:.9f}"], ["{:.5E}", "{:.2E}"], ["{:.7f}"]])
def test_a_resaved_table_is_matched_and_not_counted_twice(tmp_path, formats):
    before = run_sweep(UNROUND, tmp_path, workers=1)
    resave(tmp_path, *formats)
    run_sweep(replace(UNROUND, trials=3), tmp_path, workers=1)
    after = load_results(tmp_path)
    assert len(after.rows) == 6 and after.sigmas.tolist() == list(UNROUND.sigmas)
    assert np.allclose(after.grid("em")[:, :2], before.grid("em"), atol=1e-4)


def test_a_table_that_was_already_counted_twice_is_mended(tmp_path):
    run_sweep(UNROUND, tmp_path, workers=1)
    exact = (table := tmp_path / "trials.csv").read_text().partition("\n")[2]
    resave(tmp_path, "{:.9f}")
    table.write_bytes(table.read_bytes() + exact.encode())
    run_sweep(UNROUND, tmp_path, workers=1)
    assert len(load_results(tmp_path).rows) == 4


def test_a_level_of_its_own_is_not_taken_for_a_rounded_one(tmp_path):
    for sigmas in [0.06, 0.11], UNROUND.sigmas, [0.06000001]:
        run_sweep(replace(UNROUND, sigmas=sigmas), tmp_path, workers=1)
    assert len(load_results(tmp_path).sigmas) == 5


@pytest.mark.parametrize("digits", ["{:.2f}", "{:.2E}", "{:.4f}"])
def test_levels_cut_to_a_few_digits_are_kept_and_do_not_enter_the_result(tmp_path, digits):
    before = run_sweep(UNROUND, tmp_path, workers=1)
    resave(tmp_path, digits)
    assert timeless(run_sweep(UNROUND, tmp_path, workers=1)) == timeless(before)
    assert len(load_results(tmp_path).rows) == 8


def test_two_levels_rounded_to_one_are_refused_and_left_alone(tmp_path):
    run_sweep(UNROUND, tmp_path, workers=1)
    resave(tmp_path, "{:.1f}")
    before = (tmp_path / "trials.csv").read_bytes()
    with pytest.raises(ValueError, match="a second result"):
        run_sweep(UNROUND, tmp_path, workers=1)
    assert (tmp_path / "trials.csv").read_bytes() == before


def test_the_signal_varies_only_if_asked():
    varied = replace(SMALL, vary_signal=True)
    assert (SMALL.signal(1) == pm.random_signal(7, rng=0)).all()
    assert pm.orbit_error(varied.signal(0), varied.signal(1)) > 0.1


def test_warnings_are_recorded_by_class():
    quiet, loud = run_sweep(
        replace(SMALL, sigmas=[0.1, 1], trials=1, methods=["recover"]), workers=1
    ).rows
    assert (quiet.warnings, loud.warnings) == ("", "TooFewObservationsWarning")
