"""Results of twinsched 0.1.0, some of whose definitions were wrong. They are known by having no `due_plans`."""

RELEASE = "twinsched 0.1.0"
FAULTS = (
    "counted idle plans among the deadlines, scored a user who left only if it finished, marked runs private "
    "that were not, and let some plans pay for no round trip"
)


def rows_notice(rows: int, total: int) -> str:
    return (
        f"{rows:,} of the study's {total:,} row(s) {'is' if rows == 1 else 'are'} from {RELEASE}, as the column "
        f"versions.twinsched shows. That release {FAULTS}. "
        "To make those runs again, repeat the sweep with --redo-old"
    )
