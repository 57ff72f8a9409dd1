"""The atomic write, the shell, memory and cores. Windows and macOS are imitated."""

import os
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from tensor_deflation import system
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
