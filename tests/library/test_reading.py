import pickle

import h5py
import numpy as np
import pytest
import pyttb
import scipy.io

from tensor_deflation.library.decomposition import Decomposition, load_factors, save_factors
from tensor_deflation.library.reading import read_tensor

TENSOR = np.random.default_rng(0).standard_normal((7, 5, 6))


def save_v73(path, **arrays):
    """Write MATLAB's v7.3 layout: a 512-byte header, then HDF5 with the axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, array in arrays.items():
            text = array.dtype == np.uint16  # how MATLAB stores characters
            if np.iscomplexobj(array):
                array = array.view([("real", "f8"), ("imag", "f8")])
            dataset = file.create_dataset(name, data=array.T, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


ARCHIVES = {
    "plain.npz": np.savez,
    "compressed.npz": np.savez_compressed,
    "v5.mat": lambda path, **arrays: scipy.io.savemat(path, arrays),
    "v7.mat": lambda path, **arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": save_v73,
}


@pytest.mark.parametrize("layout", ["C", "F"])
def test_npy_is_mapped_read_only(tmp_path, layout):
    np.save(tmp_path / "t.npy", np.asarray(TENSOR, order=layout))
    array = read_tensor(tmp_path / "t.npy")
    np.testing.assert_array_equal(array, TENSOR)
    assert isinstance(array, np.memmap) and not array.flags.writeable


@pytest.mark.parametrize("name", ARCHIVES)
def test_the_only_tensor_is_found_among_other_arrays(tmp_path, name):
    ARCHIVES[name](tmp_path / name, times=np.ones((1, 5)), data=TENSOR)
    np.testing.assert_array_equal(read_tensor(tmp_path / name), TENSOR)


@pytest.mark.parametrize("name", ARCHIVES)
def test_one_of_several_tensors_must_be_named(tmp_path, name):
    path = tmp_path / name
    ARCHIVES[name](path, first=TENSOR, second=2 * TENSOR)
    with pytest.raises(ValueError, match=r"several.*first \(7x5x6\), second \(7x5x6\)"):
        read_tensor(path)
    with pytest.raises(ValueError, match="no array named 'third'.*first"):
        read_tensor(path, "third")
    np.testing.assert_array_equal(read_tensor(path, "second"), 2 * TENSOR)


@pytest.mark.parametrize("name", ARCHIVES)
def test_a_file_of_matrices_is_refused(tmp_path, name):
    ARCHIVES[name](tmp_path / name, m=np.ones((3, 4)))
    with pytest.raises(ValueError, match=r"order 3 or more.*m \(3x4\)"):
        read_tensor(tmp_path / name)


def test_v73_text_is_not_data_and_complex_stays_complex(tmp_path):
    save_v73(tmp_path / "t.mat", labels=np.ones((2, 3, 4), np.uint16), z=TENSOR * 1j)
    np.testing.assert_array_equal(read_tensor(tmp_path / "t.mat"), TENSOR * 1j)
    with pytest.raises(ValueError, match="not a dense numeric array"):
        read_tensor(tmp_path / "t.mat", "labels")


@pytest.mark.parametrize("kept", [0, 0.02, 0.5, 0.9])
@pytest.mark.parametrize("name", [*ARCHIVES, "t.npy"])
def test_a_truncated_file_is_called_damaged(tmp_path, name, kept):
    path = tmp_path / name
    ARCHIVES.get(name, lambda path, data: np.save(path, data))(path, data=TENSOR)
    content = path.read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        read_tensor(path)


def test_missing_and_unknown_files(tmp_path):
    with pytest.raises(ValueError, match="no such file"):
        read_tensor(tmp_path / "absent.npy")
    (tmp_path / "t.csv").write_text("1,2")
    with pytest.raises(ValueError, match="unknown kind of file"):
        read_tensor(tmp_path / "t.csv")


class Witness:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trace = tmp_path / "unpickled"
    objects = np.full((1, 1, 1), Witness(trace))
    np.save(tmp_path / "objects.npy", objects)
    np.savez(tmp_path / "objects.npz", objects=objects, data=TENSOR)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(objects))
    with pytest.raises(ValueError, match="pickled"):
        read_tensor(tmp_path / "objects.npy")
    with pytest.raises(ValueError, match="pickled"):
        read_tensor(tmp_path / "objects.npz", "objects")
    with pytest.raises(ValueError, match="not a .npy file"):
        read_tensor(tmp_path / "pickle.npy")
    with pytest.raises(ValueError):
        load_factors(tmp_path / "objects.npz")
    np.testing.assert_array_equal(read_tensor(tmp_path / "objects.npz"), TENSOR)
    assert not trace.exists()
    np.load(tmp_path / "objects.npy", allow_pickle=True)
    assert trace.exists()


@pytest.mark.parametrize("gamma", [None, 0.8])
def test_saved_factors_come_back_in_the_order_of_their_modes(tmp_path, gamma):
    fit = Decomposition(np.array([2.0]), [np.ones((p, 1)) for p in range(1, 13)], False, gamma)
    save_factors(tmp_path / "fit.npz", fit)
    for copy in load_factors(tmp_path / "fit.npz"), pickle.loads(pickle.dumps(fit)):
        np.testing.assert_equal(tuple(copy), tuple(fit))
        assert (copy.converged, copy.gamma) == (False, gamma)


def test_other_formats_are_not_taken_for_saved_factors(tmp_path):
    np.savez(tmp_path / "later.npz", format_version=2)
    np.savez(tmp_path / "other.npz", data=TENSOR)
    with pytest.raises(ValueError, match="format version 2"):
        load_factors(tmp_path / "later.npz")
    with pytest.raises(ValueError, match="not a file of saved factors"):
        load_factors(tmp_path / "other.npz")


@pytest.mark.parametrize(
    ("kind", "message"),
    [("tensor", "is a dense tensor.*import_data"), ("sptensor", "sparse"), ("ktensor", "factors")],
)
def test_a_tns_file_is_named_by_what_it_holds(tmp_path, kind, message):
    dense = pyttb.tensor(np.arange(24.0).reshape(2, 3, 4))
    things = {"tensor": dense, "sptensor": dense.to_sptensor()}
    pyttb.export_data(things.get(kind, pyttb.ktensor([np.ones((2, 1))] * 3)), tmp_path / "x.tns")
    with pytest.raises(ValueError, match=message):
        read_tensor(tmp_path / "x.tns")
