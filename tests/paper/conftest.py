import pytest

import bayesrisk as br

TRAVEL = {"case": "traveller", "alternative": "mode", "choice": "choice", "base": "car"}


@pytest.fixture(scope="session")
def logit_of():
    def build(frame=None, attributes=("time", "wait", "cost"), **keys):
        frame = br.dataset("travel_mode") if frame is None else frame
        return br.RegretLogit(frame, attributes=list(attributes), **TRAVEL | {"rule": "utility"} | keys)

    return build


@pytest.fixture(scope="session")
def fits(logit_of):
    short = logit_of(attributes=["time", "cost"])
    return {"Short": short.estimate(), "Long": logit_of().estimate(errors="robust"), "Bayes": logit_of().sample()}
