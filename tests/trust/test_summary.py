"""`summary` keeps what a person reads, in few enough columns to be printed."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

SIM = op.simulate.experiment(300, noise=1)
UNITS = SIM.units.with_columns((pl.col("unit") % 2).alias("^half$"))
SETTING = {"unit": "unit", "influence": SIM.influence, "design": 0.5, "order": 2}
OBSERVED = {"outcome": "y", "treatment": "z", **SETTING}


@pytest.mark.parametrize(
    ("call", "options", "wanted"),
    [
        (op.transport, OBSERVED | {"target": 0.8, "by": "^half$"}, ["^half$", "estimate"]),
        (op.curve, OBSERVED, ["policy", "estimate", "conf_low", "band_high", "reliable"]),
        (op.weights, OBSERVED | {"target": 0.8}, ["unit", "weight", "contribution"]),
        (op.sensitivity, OBSERVED | {"target": 1, "omitted": [0, 1]}, ["omitted", "conf_low"]),
        (op.diagnose, OBSERVED | {"target": [0.6, 1]}, ["policy", "df", "supported_high"]),
        (op.order_test, OBSERVED | {"null": 1}, ["null", "p_value"]),
        (op.plan, SETTING | {"target": 0.8, "draws": 20}, ["design", "mde"]),
    ],
)
def test_printing_hides_nothing(call, options, wanted):
    result = call(UNITS, **options)
    brief = result.offpolicy.summary()
    assert brief.width <= 8
    assert set(wanted) <= set(brief.columns)
    assert_frame_equal(brief, pl.DataFrame([result[name] for name in brief.columns]))


def test_a_lazy_result_stays_lazy():
    lazy = op.transport(UNITS.lazy(), **OBSERVED, target=0.8).offpolicy.summary()
    eager = op.transport(UNITS, **OBSERVED, target=0.8).offpolicy.summary()
    assert_frame_equal(lazy.collect(), eager)


def test_other_frames_are_refused():
    with pytest.raises(op.OffPolicyError, match="is not a result"):
        UNITS.offpolicy.summary()
