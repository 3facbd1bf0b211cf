import numpy as np

from maxcast._data.inputs import Inputs
from maxcast_service.store.input_entries import blanked_inputs, input_entries, inputs_in


def test_blanking_overwrites_deleted_numbers_and_keeps_the_rest():
    columns = {"price": np.array([1.5, 2.5, np.nan, 4.5]), "promo": np.array(["a", "b", None, "a"], object)}
    (entry,) = input_entries(Inputs(np.array([10, 20, 30, 40]), columns))

    left = inputs_in(blanked_inputs(entry._replace(number=7), 20, 30))

    assert left.times.tolist() == [10, 20, 30, 40]
    np.testing.assert_array_equal(left.columns["price"], [1.5, 0, np.nan, 4.5])
    assert left.columns["promo"].tolist() == ["a", "b", None, "a"]
