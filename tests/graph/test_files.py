"""Saving respects the file system, loading counts first, and threads do not mix."""

import gzip
import json
import os
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import pytest

import riskorder as ro

GRAPH = ro.OrderGraph({"calm": ro.Gamma(2, 1), "wild\ud800": ro.Gamma(2, 2)})
posix = pytest.mark.skipif(os.name != "posix", reason="it needs pipes and groups")


def test_a_read_only_file_is_kept(tmp_path):
    (path := tmp_path / "study.json").write_text("signed off")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match=r"study\.json"):
        GRAPH.save(path)
    assert path.read_text() == "signed off" and list(tmp_path.iterdir()) == [path]


@posix
def test_a_pipe_is_kept(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with pytest.raises(OSError, match="regular file"):
        GRAPH.save(path)
    assert path.is_fifo()


@posix
def test_the_group_and_the_mode_are_kept(tmp_path):
    groups = {4321} if os.geteuid() == 0 else set(os.getgroups()) - {os.getegid()}
    if not groups:
        pytest.skip("it needs a second group")
    (path := tmp_path / "study.json").touch(0o640)
    os.chown(path, -1, group := groups.pop())
    GRAPH.save(path)
    assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (group, 0o640)


def test_an_error_names_the_path_of_the_user(tmp_path, monkeypatch):
    def refuse(path, *_):
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(
        type(tmp_path), "open", refuse
    )  # as a read-only folder does, but not to root
    with pytest.raises(PermissionError) as caught:
        GRAPH.save(tmp_path / "study.json")
    assert caught.value.filename == str(tmp_path / "study.json")


def test_a_compressed_study_says_so(tmp_path):
    GRAPH.save(path := tmp_path / "study.json")
    path.write_bytes(gzip.compress(path.read_bytes()))
    with pytest.raises(ro.InvalidInputError, match="compressed"):
        ro.OrderGraph.load(path)


@pytest.mark.parametrize(("size", "copies", "levels"), [(10**6, 100, 1), (2, 2, 21)])
def test_a_short_file_of_a_huge_tree_is_refused(size, copies, levels, tmp_path):
    book = ro.Portfolio.from_policies(np.ones(size), np.full(size, 0.01))
    ro.OrderGraph({"book": book}).save(path := tmp_path / "study.json")
    study = json.loads(path.read_text())
    for _ in range(levels):
        own = {"names": {"first": 0, "count": copies}, "groups": list(range(copies))}
        parts = {"policies": None, "risks": [len(study["nodes"]) - 1] * copies}
        study["nodes"].append(study["nodes"][-1] | own | parts)
    study["scenarios"][0]["node"] = len(study["nodes"]) - 1
    path.write_text(json.dumps(study))
    with pytest.raises(ro.InvalidInputError, match="written out"):
        ro.OrderGraph.load(path)


def test_reports_made_in_threads_are_those_made_alone():
    alone = GRAPH.to_html()
    settings, filters = dict(mpl.rcParams), list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda _: GRAPH.to_html(), range(3))) == [alone] * 3
    assert dict(mpl.rcParams) == settings and warnings.filters == filters


def test_a_lone_surrogate_in_a_name_can_be_written():
    for text in (GRAPH.to_html(), GRAPH.to_dot(), GRAPH.to_graphml(), GRAPH._repr_html_()):
        assert b"wild" in text.encode()
