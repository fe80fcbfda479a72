"""The comparison of the kernel with the graph."""

import numpy as np

from tests.graphs import UNCOMPILED


def assert_the_engines_agree(model_with):
    """``model_with`` makes a model from the key ``engine``. Its kernel and its graph must agree."""
    found = []
    for engine in ("kernel", "graph"):
        model, rng = model_with(engine=engine), np.random.default_rng(0)
        plain, scales = (
            model.to_pymc(),
            {name: each.size for name, each in model._record.bayesian.parameters.each.items()},
        )
        centre = plain.initial_point()
        point = {name: x + rng.normal(0, 0.2, x.shape) * np.mean(scales.get(name, 1)) for name, x in centre.items()}
        found.append(np.r_[plain.compile_logp(**UNCOMPILED)(point), plain.compile_dlogp(**UNCOMPILED)(point)])
    assert np.isfinite(found).all()
    np.testing.assert_allclose(*found, rtol=1e-8, atol=1e-9)
