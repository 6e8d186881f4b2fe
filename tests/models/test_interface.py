import numpy as np

from tsloom import Forecaster, ForecastInputs, Prediction, Trainable


def test_series_of_any_length_end_together():
    inputs = ForecastInputs.of([[1, 2, 3], [4]], 2)
    np.testing.assert_array_equal(inputs.past, [[1, 2, 3], [np.nan, np.nan, 4]])
    assert inputs.horizon == 2 and inputs.lengths.tolist() == [3, 1]


def test_rows_and_steps_are_taken_with_all_that_describes_them():
    times = np.arange(10).reshape(2, 5).astype("M8[us]")
    inputs = ForecastInputs.of([[1, 2, 3], [4]], 2, times=times, static={"shop": np.array(["a", "b"])})
    short = inputs.take(np.array([1])).last(None)
    assert short.past.tolist() == [[4]] and short.static["shop"].tolist() == ["b"]
    np.testing.assert_array_equal(short.times, times[1:, 2:])
    assert inputs.last(2).lengths.tolist() == [2, 1]


def test_three_members_make_a_forecaster():
    class Last:
        levels, max_context = (), 1

        def forecast(self, inputs):
            return Prediction(point=inputs.targets.repeat(inputs.horizon, axis=1))

    assert isinstance(Last(), Forecaster) and not isinstance(Last(), Trainable)
