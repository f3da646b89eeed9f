"""Looks into a stream: how its pictures were coded, figures of that, and the sub-stream of some views.

Read `analysis.py` first.
"""
