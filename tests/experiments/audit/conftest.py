import pytest


@pytest.fixture
def little_practice(monkeypatch):
    """For tests that do not depend on how well the coordinator has learnt to guess."""
    monkeypatch.setattr("experiments.audit.named.PRACTICE_CELLS", 8)
    monkeypatch.setattr("experiments.audit.unnamed.PRACTICE_RUNS", 8)
