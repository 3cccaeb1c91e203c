"""A policy of your own to start from, with one parameter.

Run it with: twinsched run --plugin plugin.py --set policy.options.alpha=4
"""


class MyPolicy:
    """The base station calls `share` in every slot. To plan ahead against a deadline, see my_policies.py."""

    name = "my-policy"  # for policy.name, and in results

    def __init__(self, alpha=2.0):  # the keys of [policy.options]
        self.alpha = alpha

    def share(self, slot):
        """Each user's part of the band, for those who can send. help(twinsched.Slot) lists what a slot has."""
        weights = (slot.gains / slot.gains.max()) ** self.alpha  # favour strong channels
        weights[weights < 0.1] = 0  # any share costs a whole slot's energy, so weak users wait
        return weights / weights.sum()
