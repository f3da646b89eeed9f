"""Measurement: metrics, sweeps, peers, timing and reports."""
