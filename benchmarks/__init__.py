"""Speed beside the peers, on the real recordings: `python -m benchmarks [NAME ...]`."""
