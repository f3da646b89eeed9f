"""The deblocking filter (8.7).

Read `rows.py` first. It finds the strength of each edge and hands the edge to `edge_filter.py`.
"""
