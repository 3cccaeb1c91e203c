"""The release. It stands in the source, since an editable install's metadata goes stale after a pull."""

VERSION = "0.4.0"
