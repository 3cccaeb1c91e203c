"""Whether a policy is private and causal, in words."""

from experiments.report.page import Remark


def badges(private: str, causal: str) -> list[Remark]:
    """Each answer is "yes", "no", "in some runs", or anything else where it was not recorded."""
    marks = []
    for trait, noun, answer in (("private", "Privacy", private), ("causal", "Causality", causal)):
        known = {
            "yes": Remark(trait.capitalize(), "good"),
            "no": Remark(f"Not {trait}", "caution"),
            "in some runs": Remark(f"{trait.capitalize()} in some runs", "caution"),
        }
        marks.append(known.get(answer, Remark(f"{noun} not recorded")))
    return marks
