import pytest

from tests.workflow.normal import normal_model


@pytest.fixture(scope="session")
def normal_fit():
    return normal_model().sample()
