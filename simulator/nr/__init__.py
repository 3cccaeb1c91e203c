"""What 5G NR prescribes for an uplink: its tables, block sizes and errors, and the keys that choose among them."""
