import json
import pickle

import pytest

from oltsp_env import Instance
from tests import cases

VERSION_1 = {
    "format": "oltsp-instance",
    "version": 1,
    "closed": True,
    "space": {"kind": "flower", "petals": [1, 1, 1], "stem": None},
    "requests": [{"location": [0, 0.25], "release": 1.5, "prediction": [3, 0.1], "context": [2]}],
}


def test_a_version_1_file_is_read_and_written_back_unchanged():
    assert Instance.from_dict(VERSION_1).to_dict() == VERSION_1


@cases.every_kind
def test_json_and_pickle_keep_an_instance(kind):
    for instance in cases.instances(kind, False, 20):
        text = json.dumps(instance.to_dict(), allow_nan=False)
        assert Instance.from_dict(json.loads(text)) == instance
        copy = pickle.loads(pickle.dumps(instance))
        assert copy == instance
        assert not copy.locations.flags.writeable


def test_a_missing_prediction_is_perfect():
    data = {**VERSION_1, "requests": [{"location": [1, 0.5], "release": 0}]}
    assert Instance.from_dict(data).predictions.tolist() == [[1, 0.5]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "version 4"),
        ({"format": "other"}, "format.*other"),
        ({"closed": "no"}, "closed.*'no'"),
        ({"space": {"kind": "torus"}}, "kind.*torus"),
        ({"space": {"kind": "ring"}}, "lacks.*circumference"),
        ({"requests": [{"location": [0, 0], "release": 0, "predicton": 1}]}, "predicton"),
        ({"requests": [{"location": [0, 0], "release": "1"}]}, r"requests\[0\].release.*'1'"),
    ],
)
def test_bad_files_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Instance.from_dict(VERSION_1 | change)
