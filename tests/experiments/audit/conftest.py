import pytest


@pytest.fixture
def little_practice(monkeypatch):
    """For tests that do not depend on how well the coordinator has learnt to guess."""
    monkeypatch.setattr("experiments.audit.trial.PRACTICE_CELLS", 8)
