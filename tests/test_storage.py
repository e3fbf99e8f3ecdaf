import numpy as np
import pytest
import srsly
from hypothesis import given
from hypothesis.extra import numpy as arrays

from spacy_hmm import ModelError
from spacy_hmm.files import atomic_write
from spacy_hmm.storage import FORMAT_VERSION, pack_model, unpack_model

MODEL = pack_model("toy", {"words": ["a", "b"], "counts": np.arange(40)})


@given(
    arrays.arrays(
        arrays.floating_dtypes() | arrays.integer_dtypes(), arrays.array_shapes(min_side=0)
    )
)
def test_arrays_round_trip(array):
    loaded = unpack_model(pack_model("toy", {"x": [array.T]}), "toy", "file")["x"][0]
    np.testing.assert_array_equal(loaded, array.T)
    assert loaded.flags.writeable and loaded.flags.c_contiguous and loaded.dtype.isnative


def test_a_file_cut_anywhere_is_refused():
    for length in range(len(MODEL)):
        with pytest.raises(ModelError, match=r"^my\.model: .*cut short"):
            unpack_model(MODEL[:length], "toy", "my.model")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": FORMAT_VERSION + 1}, "newer than version"),
        ({"kind": "other"}, "a model for 'other'"),
        ({"format": "else"}, "not a spacy-hmm model"),
        ({"payload": b"garbled"}, "damaged"),
    ],
)
def test_other_files_are_refused(change, message):
    with pytest.raises(ModelError, match=f"^my.model: .*{message}"):
        unpack_model(srsly.msgpack_dumps(srsly.msgpack_loads(MODEL) | change), "toy", "my.model")


def test_objects_are_never_stored():
    with pytest.raises(TypeError):
        pack_model("toy", {"x": np.array([object()])})


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("file", b"old")]
