"""What people run: the `twinsched` command and the benchmark. It exports nothing."""

__all__: list[str] = []
