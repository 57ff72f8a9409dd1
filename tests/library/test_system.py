"""The atomic write and the memory limits."""

import os

import pytest

from tensor_deflation.system import atomic_write, free_memory, total_memory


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


def test_free_memory_is_the_least_of_what_the_machine_and_the_cgroup_allow(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    assert free_memory(tmp_path) == total_memory(tmp_path) > 9e8
    write("proc/meminfo", "MemTotal: 900 kB\nMemAvailable:   500 kB\n")
    assert free_memory(tmp_path) == 512_000
    write("proc/self/cgroup", "0::/job/step\n")
    write("sys/fs/cgroup/job/memory.max", "300000\n")
    assert free_memory(tmp_path) == total_memory(tmp_path) == 300_000
