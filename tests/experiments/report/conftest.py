from tests.experiments.report.made_up import drawn

__all__ = ["drawn"]
