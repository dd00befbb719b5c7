"""A stored sweep is the same sweep: resumed, damaged, or asked for again with other settings."""

import json
import pickle
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import ns_lib as ns
from ns_lib.simulation._running import workers

ROADS = [ns.Road(200, 0.2, hindrances=[ns.Hindrance(7, 4)]), ns.Road(200, 0.1), ns.Road(200, 0)]
SETTINGS = {"steps": 500, "replicas": 3, "warmup": 700}


@pytest.fixture
def computed(monkeypatch):
    """The stream of each run that is simulated, as opposed to read."""
    streams, collect = [], workers.collect

    def spy(plan, index, *report):
        if index == 0:
            streams.append(plan.stream)
        return collect(plan, index, *report)

    monkeypatch.setattr(workers, "collect", spy)
    return streams


def everything(runs):
    return [pickle.dumps(run) for run in runs]


def test_a_finished_sweep_is_read_back(tmp_path, computed):
    first = ns.sweep(ROADS, **SETTINGS, store=tmp_path / "new" / "folder")
    computed.clear()
    with ThreadPoolExecutor(1) as executor:
        again = ns.sweep(ROADS, **SETTINGS, executor=executor, store=str(tmp_path / "new" / "folder"))
    assert not computed
    assert everything(again) == everything(first) == everything(ns.sweep(ROADS, **SETTINGS))


def test_an_interrupted_sweep_resumes_with_the_same_results_and_warnings(tmp_path, monkeypatch, computed):
    roads = [ns.Road(2000, c) for c in (0.2, 0.3, 0.4)]
    collect = workers.collect

    def sweep(**options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            runs = ns.sweep(roads, 1000, warmup=0, start="jam", **options)
        return everything(runs), [(str(each.message), each.category, each.filename) for each in caught]

    def interrupt_the_last(plan, *others):
        if plan.stream == 2:
            raise KeyboardInterrupt
        return collect(plan, *others)

    unbroken = sweep()
    assert [each[1:] for each in unbroken[1]] == [(ns.NotSteadyWarning, __file__)] * 3
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(workers, "collect", interrupt_the_last)
        sweep(store=tmp_path)
    computed.clear()
    assert sweep(store=tmp_path) == unbroken
    assert computed == [2]


@pytest.mark.parametrize(
    "change",
    [
        *({name: 800} for name in ("steps", "warmup", "seed")),
        {"replicas": 4},
        {"start": "even"},
        {"detectors": [0, 0]},
        {"roads": [ROADS[2], ROADS[0]]},
        *({"roads": [replace(ROADS[0], **{name: 0.2 + 1e-12})]} for name in ("density", "p", "p_start")),
        *({"roads": [replace(ROADS[0], **{name: 201})]} for name in ("length", "v_max")),
        {"roads": [replace(ROADS[0], rounding="up")]},
        {"roads": [replace(ROADS[0], hindrances=[ns.Hindrance(8, 4)])]},
    ],
    ids=str,
)
def test_any_other_request_is_computed(tmp_path, computed, change):
    request = {"roads": ROADS[:1], **SETTINGS, "store": tmp_path}
    ns.sweep(**request)
    computed.clear()
    assert len(ns.sweep(**request | change)) == len(computed)


def test_a_damaged_file_never_changes_the_result_and_is_mended(tmp_path, computed):
    def sweep(**options):
        return everything(ns.sweep(ROADS[:1], **SETTINGS, **options))

    sweep(seed=1, store=tmp_path / "other")
    expected = sweep(store=tmp_path)
    [path], [other] = tmp_path.glob("*.npz"), tmp_path.glob("other/*")
    whole = path.read_bytes()
    flipped = [whole[:k] + bytes([whole[k] ^ 4]) + whole[k + 1 :] for k in range(0, len(whole), 97)]
    for damaged in [*flipped, b"", whole[:-40], other.read_bytes(), pickle.dumps(expected)]:
        path.write_bytes(damaged)
        assert sweep(store=tmp_path) == expected
    computed.clear()
    assert sweep(store=tmp_path) == expected and not computed


def test_a_store_leaves_the_other_files_of_its_folder(tmp_path):
    own = {tmp_path / name: name for name in ("notes.txt", "mine.npz", "download.part")}
    for path, text in own.items():
        path.write_text(text)
    ns.sweep(ROADS, **SETTINGS, store=tmp_path)
    assert {path: path.read_text() for path in own} == own
    assert len(list(tmp_path.iterdir())) == len(own) + len(ROADS)


def test_a_file_is_read_without_the_library(tmp_path):
    [run] = ns.sweep(ROADS[:1], **SETTINGS, store=tmp_path)
    [path] = tmp_path.iterdir()
    with np.load(path, allow_pickle=False) as file:
        request = json.loads(file["request.json"])
        about = json.loads(file["about.json"])
        assert (about["format"], about["version"]) == (3, ns.__version__)
        assert (request["road"]["density"], request["replicas"]) == (0.2, 3)
        assert file["gaps"][:, 0].tolist() == run.distance_headways.counts[:, 0].tolist()
        distances = file["totals"][:, -1, 0] - file["totals"][:, 0, 0]
    assert distances.mean() / (200 * 500) == pytest.approx(run.flow.value)


def test_a_full_disk_costs_only_the_file(tmp_path, monkeypatch):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "writestr", full)
    with pytest.warns(RuntimeWarning, match="No space left") as caught:
        runs = ns.sweep(ROADS, **SETTINGS, store=tmp_path)
    assert everything(runs) == everything(ns.sweep(ROADS, **SETTINGS))
    assert caught[0].filename == __file__ and not list(tmp_path.iterdir())


def test_a_store_that_cannot_be_used_is_refused_before_the_work(tmp_path, computed):
    (tmp_path / "file").touch()
    for folder in (tmp_path / "file", tmp_path / "file" / "below", "", True):
        with pytest.raises((ValueError, TypeError), match="store must be"):
            ns.sweep(ROADS, **SETTINGS, store=folder)
    assert not computed


def test_a_stored_search_is_not_run_again(tmp_path, computed):
    first = ns.two_peak_range(2, 0.75, length=300, store=tmp_path)
    computed.clear()
    assert ns.two_peak_range(2, 0.75, length=300, store=tmp_path) == first
    assert first and not computed
