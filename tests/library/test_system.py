"""The atomic write, the shell, memory and cores. Windows and macOS are imitated."""

import os
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from tensor_deflation import system
from tensor_deflation.sweeps.config.reading import read_sweeps
from tensor_deflation.system import atomic_write, free_memory, total_memory


@pytest.mark.skipif(system.WINDOWS, reason="Windows has no umask")
def test_a_file_appears_whole_with_the_permissions_of_the_umask(tmp_path):
    path = tmp_path / ("n" * 251 + ".png")  # the longest name that most file systems allow
    umask = os.umask(0o027)
    try:
        with atomic_write(path) as first, atomic_write(path) as second:
            assert first != second and first.suffix == ".png"
            first.write_text("first")
            second.write_text("second")
            assert not path.exists()
    finally:
        os.umask(umask)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "first"
    assert path.stat().st_mode & 0o777 == 0o640


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "fit.npz"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_windows_waits_a_moment_for_a_file_that_another_program_holds(tmp_path, monkeypatch):
    path, replace, refusals = tmp_path / "figure.pdf", os.replace, [2]

    def replace_once_closed(source, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(system, "WINDOWS", True)
    monkeypatch.setattr(system, "time", SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.setattr(os, "replace", replace_once_closed)
    with atomic_write(path) as partial:
        partial.write_text("first")
    refusals[0] = 99
    with pytest.raises(PermissionError), atomic_write(path) as partial:
        partial.write_text("second")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "first"


def test_this_systems_shell_passes_each_word_on_as_it_is():
    words = ["a user's project", "R&D (old)", "a^b;c", "$HOME", "100%", "folder\\", "σ", ""]
    command = system.shell_command(
        [sys.executable, "-c", "import sys; print(ascii(sys.argv[1:]))", *words]
    )
    assert subprocess.check_output(command, shell=True, text=True).strip() == ascii(words)


def test_the_line_for_windows_has_double_quotes(monkeypatch):
    monkeypatch.setattr(system, "WINDOWS", True)
    words = [r"C:\Program Files\python.exe", "-P", "R&D", "--in=C:\\"]
    assert system.shell_command(words) == r'"C:\Program Files\python.exe" -P "R&D" "--in=C:\\"'
    with pytest.raises(ValueError, match="would change '%PATH%'"):
        system.shell_command(["%PATH%"])


@pytest.mark.parametrize("name", ["aux", "NUL.2", "com1", "mine."])
def test_a_sweep_cannot_have_a_name_that_windows_keeps(name, monkeypatch):
    def read(name):
        sweep = {"beta1": "5", "p": "5", "trials": "1"}
        return list(read_sweeps([{"seed": "1", "sweeps": {name: sweep}}], None))

    monkeypatch.setattr(system, "WINDOWS", True)
    assert read(f"{name}x".replace(".", "_"))
    with pytest.raises(ValueError, match="Windows allows no folder"):
        read(name)
    monkeypatch.setattr(system, "WINDOWS", False)
    assert read(name) == [name]


WITHOUT_UTF8 = r"""
import warnings
warnings.filterwarnings("error", category=EncodingWarning, module="tensor_deflation|matplot2tikz")

import numpy as np
import tensor_deflation as td
from tensor_deflation.cli import main

study = td.run(beta1=[6, 8], p=6, trials=2, method="mine.py:mine")
study.write("tables")
td.load("tables").save("figure")
td.save(study.means("recovery"), "table")
td.save({"Trials": 2}, "numbers")
np.savez("t.npz", **{"\u03c3": td.spiked_tensor(9, 0, 6, 0)[0], "other": np.ones(2)})
assert main(["decompose", "t.npz", "--rank", "1", "--array", "\u03c3"]) == 0
assert main(["init", "paper"]) == main(["init", "blank", "--blank"]) == 0
"""
METHOD = """
from tensor_deflation import methods

def mine(tensor, rank, gamma, start, stop):  # ρ → 1
    return methods.hotelling(tensor, rank, start, stop)
"""


@pytest.mark.slow
def test_nothing_relies_on_utf8_being_the_default_as_it_is_not_on_windows(tmp_path):
    (tmp_path / "mine.py").write_text(METHOD, "utf-8")
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-X", "utf8=0", "-X", "warn_default_encoding", "-c", WITHOUT_UTF8]
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | locale)
    assert b"\\u03c3" in printed


@pytest.mark.skipif(sys.platform != "linux", reason="compares with Linux's own calls")
def test_psutil_gives_the_answers_of_linux(tmp_path):
    assert total_memory(tmp_path) == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    assert system.usable_cores() == len(os.sched_getaffinity(0))


def test_cores_are_counted_where_a_process_has_no_affinity(monkeypatch):
    monkeypatch.delattr(psutil.Process, "cpu_affinity", raising=False)
    assert system.usable_cores() == os.cpu_count()


def test_free_memory_is_the_least_of_what_the_machine_and_the_cgroup_allow(tmp_path, monkeypatch):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    memory = SimpleNamespace(total=900_000, available=500_000)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    assert (free_memory(tmp_path), total_memory(tmp_path)) == (500_000, 900_000)  # with no /proc
    write("proc/self/cgroup", "0::/job/step\n")
    write("sys/fs/cgroup/job/memory.max", "300000\n")
    assert free_memory(tmp_path) == total_memory(tmp_path) == 300_000
