import copy
import json
import math
import os

import numpy as np
import pytest

from plapverify.errors import InputError
from plapverify.report import disk, page, store
from tests.report import samples


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "report.json"
    store.save(samples.report(samples.check(message="Δ_p", series=(samples.series(),))), path)
    return path


def test_a_report_comes_back_equal_with_a_line_per_check(tmp_path):
    report, path = samples.failing(), tmp_path / "new" / "report.json"
    store.save(report, path)
    loaded = store.load(path)
    assert loaded == report
    assert all(check.counterexample is None for check in loaded.checks)
    assert path.read_text("utf-8").count('\n  {"id": ') == len(report.checks)


def test_the_file_has_the_promised_fields(saved):
    document = json.loads(saved.read_bytes())
    assert (document["schema"], document["verdict"], document["diagnoses"]) == (1, "pass", [])
    assert document["checks"][0].keys() >= {"id", "check", "dim", "p", "status"}


def test_non_finite_numbers_and_surrogates_survive_in_strict_json(tmp_path):
    store.save(samples.hostile(), path := tmp_path / "report.json")
    json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)
    loaded = store.load(path)
    assert loaded.declaration == samples.hostile().declaration
    assert loaded.checks[0].message == samples.HOSTILE
    np.testing.assert_equal(loaded.checks[0].series[0].error, (math.inf, -math.inf, math.nan, 0))


def test_numpy_scalars_are_stored_as_numbers(tmp_path):
    check = samples.check(trials=np.int64(3), used=np.float32(0.5), figures={"a": np.float64(2)})
    store.save(samples.report(check), path := tmp_path / "report.json")
    assert store.load(path).checks == (check,)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_saved_again_on_windows_opens(saved, encoding):
    before = store.load(saved)
    saved.write_bytes(saved.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert store.load(saved) == before


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:200], "cut short"),
        (lambda data: b"[" * 100_000, "not JSON"),
        (lambda data: b"[1]", "not a plapverify report"),
        (lambda data: data.replace("Δ".encode(), b"\xc4"), r"line \d+ is not UTF-8"),
        (lambda data: data.replace(b"y report", b"y case"), "its format is 'plapverify case'"),
        (lambda data: data.replace(b'"schema": 1', b'"schema": 99'), "schema 99.*upgrade"),
        (lambda data: data.replace(b'"schema": 1', b'"schema": "1"'), "schema is '1'"),
        (lambda data: data.replace(b's": "pass", "m', b's": "ok", "m'), r"\[0\].status is 'ok'"),
        (lambda data: data.replace(b'"verdict": "pass"', b'"verdict": "fail"'), "its checks give"),
        (lambda data: data.replace(b'"h": [', b'"h": [1, '), "for each h"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(saved, spoil, cause):
    saved.write_bytes(spoil(saved.read_bytes()))
    with pytest.raises(InputError, match=f"report.json.*{cause}"):
        store.load(saved)


def test_any_one_wrong_value_is_refused_or_harmless(tmp_path):
    def spoiled(node):
        keys = range(len(node)) if isinstance(node, list) else node if type(node) is dict else ()
        for key in keys:
            for wrong in (None, "x", -1, [], 10**400, *spoiled(node[key])):
                changed = copy.copy(node)
                changed[key] = wrong
                yield changed

    store.save(samples.hostile(), path := tmp_path / "report.json")
    refused = 0
    for document in spoiled(json.loads(path.read_bytes())):
        path.write_text(json.dumps(document))
        try:
            page.render(store.load(path))
        except InputError:
            refused += 1
    assert refused > 200


def test_missing_and_oversized_files_are_refused(saved, monkeypatch):
    with pytest.raises(InputError, match=r"cannot read.*absent\.json"):
        store.load(saved.with_name("absent.json"))
    monkeypatch.setattr(disk, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        store.load(saved)


def test_a_failed_write_leaves_the_old_file_and_no_litter(saved, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        store.save(samples.failing(), saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
