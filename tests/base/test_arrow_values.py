import numpy as np
import pyarrow as pa
import pytest

from pipeline.base.arrow_values import arrow_values, numpy_values, table_from_rows


@pytest.mark.parametrize(
    "values",
    [
        [1, None, 2**60],
        [0.5, 1, None],
        ["", None, "é"],
        [True, None, False] * 4,
        [None, None],
        [],
        [[1], [2]],
    ],
)
def test_arrays_equal_those_of_pyarrow(values):
    assert arrow_values(values).equals(pa.array(values))


def test_a_table_has_the_names_of_every_row():
    assert table_from_rows([{"a": 1}, {"b": "x"}]).to_pydict() == {"a": [1, None], "b": [None, "x"]}


@pytest.mark.parametrize("values", [[1.0, 2.0, 3.0] * 4, [1.0, None, 3.0] * 4])
def test_numbers_of_a_slice_equal_those_of_pyarrow(values):
    array = pa.array(values).slice(2, 9)
    np.testing.assert_array_equal(numpy_values(array), array.to_numpy(zero_copy_only=False))
