"""Many jobs from one manifest, on this machine or a cluster."""
