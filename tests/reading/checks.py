import numpy as np


def assert_table(frame, names, values):
    assert list(frame.columns) == list(names)
    assert (frame.dtypes == np.float64).all()
    np.testing.assert_array_equal(frame.to_numpy(), np.array(values, float), strict=True)


def notices(frame):
    return " ".join(frame.attrs["notices"])
