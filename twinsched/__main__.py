"""`python -m twinsched` is the `twinsched` command."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Python puts the working folder first, where a user's own channel.py or experiments/ would hide ours.
    if Path(sys.path[0]).resolve() == Path.cwd().resolve() != Path(__file__).resolve().parents[1]:
        del sys.path[0]

    from experiments.cli import main

    main()
