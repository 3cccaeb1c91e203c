"""Runs on given gains, and what a run did in each slot."""

import numpy as np

from tests.support import NAT_BITS, UNIT_GAIN, scenario


def on_gains(folder, snr, nats, **keys):
    """A scenario on `snr`, (users, slots), which is one period unless the keys say otherwise."""
    np.save(folder / "gains.npy", snr * UNIT_GAIN)
    given = {"channel__gains": folder / "gains.npy", "channel__gains_rows": "users"}
    return scenario(
        **given | {"time__period_slots": snr.shape[1], "users__demand_bits": np.multiply(nats, NAT_BITS)} | keys
    )


def table(result, column, period=0):
    """A column of slots.csv as (users, slots), with the users in the order of uploads.csv."""
    cells = {(row["user"], row["slot"]): row[column] for row in result.slots if row["period"] == period}
    users = [row["user"] for row in result.uploads if row["period"] == period]
    slots = range(result.scenario.time.period_slots)
    return np.array([[cells[user, slot] for slot in slots] for user in users], dtype=float)


def only_the_first_plan(folder):
    """The keys with which the first plan takes no time, and no other ever arrives."""
    (folder / "plans.csv").write_text("plan,latency_s\n" + "".join(f"{plan},9\n" for plan in range(1, 100)))
    return {"latency__model": "replay", "latency__replay": folder / "plans.csv"}
