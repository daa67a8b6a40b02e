"""Transmitters with several antennas, and links that share one. `catalog` registers the parts."""
