from tests.experiments.sweeping import here, made

__all__ = ["here", "made"]
