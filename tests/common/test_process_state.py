"""The user's process and files are left as they were found."""

import json
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import channelkit as ck
from channelkit.cli import main, workers
from channelkit.common import numpy_settings

posix = pytest.mark.skipif(os.name != "posix", reason="needs /dev/stdout, named pipes or fork")
SWEEP = ["sweep", "binomial", "--vary", "n", "--range", "1:2"]


def command(*words, **options):
    return subprocess.run([sys.executable, "-m", "channelkit", *words], check=True, **options)


@posix
def test_standard_output_by_name_keeps_a_log(tmp_path):
    log = tmp_path / "log"
    log.write_text("old\n")
    with log.open("a") as file:
        command(*SWEEP, "-o", "/dev/stdout", stdout=file)
    assert [line[:2] for line in log.read_text().splitlines()] == ["ol", "n,", "1,", "2,"]


@posix
def test_a_certificate_is_alone_in_a_pipe():
    done = command("certify", "binomial", "--n", "1", "-o", "/dev/stdout", capture_output=True)
    assert float(json.loads(done.stdout)["upper"]) == pytest.approx(1)


@posix
def test_a_named_pipe_gets_every_line(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    received = []
    reader = threading.Thread(
        target=lambda: received.extend((tmp_path / "pipe").read_text().splitlines()), daemon=True
    )
    reader.start()
    assert main([*SWEEP, "-o", str(tmp_path / "pipe")]) == 0
    reader.join()
    assert len(received) == 3


def test_a_picture_that_needs_tex(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["capacity", "binomial", "--n", "1", "--plot", str(tmp_path / "x.pgf")]) == 2
    assert "Cannot draw" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_json_with_an_infinite_label(tmp_path, capsys):
    np.save(tmp_path / "log.npy", [[0, 1], [np.inf, 2]])
    assert main(["capacity", str(tmp_path / "log.npy"), "--samples", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["input"]["labels"] == [0, "inf"]


def test_no_more_workers_than_windows_allows(monkeypatch):
    monkeypatch.setattr(workers, "ProcessPoolExecutor", lambda size, *_: ThreadPoolExecutor(size))
    monkeypatch.setattr(workers.sys, "platform", "win32")
    with workers.executor_for(64) as pool:
        assert pool._max_workers == 61


AFTER_A_WORKER = """
from concurrent.futures import ThreadPoolExecutor
import numpy
from threadpoolctl import threadpool_info, threadpool_limits
from channelkit.common.numpy_settings import one_thread

with ThreadPoolExecutor(1) as pool:
    pool.submit(one_thread()(lambda: None)).result()
    for limit in (1, 2):
        with threadpool_limits(limit, "blas"):
            found = {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}
            assert found <= {limit}
"""


def test_a_worker_thread_hands_the_limit_on_threads_back():
    """It takes a new process, in which no thread owns the limit yet."""
    assert subprocess.run([sys.executable, "-c", AFTER_A_WORKER]).returncode == 0


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_limit_its_threads():
    with numpy_settings.one_thread():
        if (child := os.fork()) == 0:
            os._exit(numpy_settings._limiting.locked())
    assert os.waitpid(child, 0)[1] == 0


def test_construction_under_strict_float_errors(tmp_path):
    (tmp_path / "W.csv").write_text("1e-320,3\n1,1e-200\n")
    with np.errstate(all="raise"):
        matrix = ck.read_channel(tmp_path / "W.csv", counts=True).to_array()
        cost = ck.AverageCost(np.array([0, 1], dtype=np.float16), 1)
    assert matrix == pytest.approx(np.array([[0, 1], [1, 0]]))
    assert cost.cost.tolist() == [0, 1]


@pytest.fixture
def mapped(tmp_path):
    np.save(tmp_path / "W.npy", np.eye(2).repeat(2**16 + 1, axis=0))
    return tmp_path / "W.npy", ck.read_channel(tmp_path / "W.npy")


@posix
@pytest.mark.parametrize("rows", [2, 2**17 + 2])
@pytest.mark.parametrize("use", [ck.capacity, ck.MatrixDMC.to_array, pickle.dumps])
def test_a_mapped_file_that_is_saved_again(mapped, rows, use):
    path, channel = mapped
    np.save(path, np.full((rows, 2), 0.5))
    os.utime(path, (1, 1))
    with pytest.raises(ck.ChannelError, match="has changed"):
        use(channel)


@posix
def test_a_change_that_leaves_the_time_stamp(mapped):
    path, channel = mapped
    before = path.stat()
    np.save(path, np.full((2**17 + 2, 2), 0.5))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(ck.ChannelError, match="has changed"):
        ck.capacity(channel)


@posix
def test_a_mapped_file_may_be_removed_and_a_copy_outlives_it(mapped):
    path, channel = mapped
    copy = pickle.loads(pickle.dumps(channel))
    path.unlink()
    np.save(path, np.eye(3))
    assert [ck.capacity(c).lower for c in (channel, copy)] == pytest.approx([1, 1])
