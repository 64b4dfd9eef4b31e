import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bandkit.files.serialising import json_text

SCALARS = st.none() | st.booleans() | st.integers() | st.text()
SCALARS |= st.floats(allow_nan=False, allow_infinity=False)


@given(st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner)))
def test_json_is_laid_out_as_the_standard_library_does_it(value):
    assert json_text(value) == json.dumps(value, indent=2) + "\n"


def test_json_is_strict():
    value = {1: (np.float64("nan"), float("inf")), "a": np.array([[1.5, -np.inf]])}
    assert json.loads(json_text(value)) == {"1": [None, None], "a": [[1.5, None]]}
