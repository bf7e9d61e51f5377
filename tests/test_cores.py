"""A large fleet is shared among the cores, and its answer does not depend on that."""

import multiprocessing
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import evlib
from evlib import data
from evlib._kernels import cores
from evlib.schedule import audit

SOLVERS = pytest.mark.parametrize("solver", [evlib.valley_fill, evlib.nash_charging])
FLEET = data.home_fleet(17_001, slot_hours=0.5)
BASE = 2e4 * (2 + np.cos(np.arange(48) / 7))


@pytest.mark.parametrize(
    ("n", "n_slots", "count"),
    [(0, 9, 1), (7999, 9, 1), (8001, 9, 2), (10**6, 9, 16), (9000, 672, 1)],
)
def test_the_parts_hold_every_vehicle_once(n, n_slots, count):
    runs = cores.parts(n, n_slots)
    assert len(runs) == count
    assert np.array_equal(np.concatenate([np.arange(n)[run] for run in runs]), np.arange(n))


@SOLVERS
def test_the_answer_is_the_same_to_the_last_digit_on_any_number_of_cores(solver, monkeypatch):
    answers = []
    for count in (1, 5):
        with ThreadPoolExecutor(count, cores._NAME) as threads:
            monkeypatch.setattr(cores, "_threads", lambda _: threads)
            answers.append(solver(FLEET, BASE).power_kw)
    assert np.array_equal(*answers)


@SOLVERS
def test_the_parts_give_the_answer_of_the_whole(solver, monkeypatch):
    in_parts = solver(FLEET, BASE)
    monkeypatch.setattr(cores, "_MOST_PARTS", 1)
    np.testing.assert_allclose(in_parts.load_kw, solver(FLEET, BASE).load_kw, atol=1e-5)


@pytest.mark.parametrize("vehicle", [0, 9000, -1])
def test_a_fault_in_any_part_is_found(vehicle):
    power = evlib.nash_charging(FLEET, BASE).power_kw.copy()
    power[vehicle, power[vehicle].argmax()] *= 0.9
    assert not evlib.nash.certify(FLEET, BASE, power).violations[0].ok


def test_a_job_may_have_jobs_of_its_own():
    totals = cores.on_all_cores(lambda n: sum(cores.on_all_cores(abs, range(n))), range(40))
    assert list(totals) == [n * (n - 1) // 2 for n in range(40)]


def test_a_callers_visitor_sees_the_runs_in_order_on_its_own_thread():
    seen = []
    audit(
        FLEET, evlib.asap(FLEET), lambda rows, _: seen.append((rows.start, threading.get_ident()))
    )
    assert len(seen) > 2 and seen == sorted(seen)
    assert {thread for _, thread in seen} == {threading.get_ident()}


def peak():
    return evlib.valley_fill(FLEET, BASE).load_kw.max()


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_does_not_wait_for_its_parents_threads():
    ours = peak()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(peak).get(timeout=120) == ours
