"""The deblocking filter (8.7), which smooths the steps that quantisation leaves between blocks.

Read `rows.py` first. It walks over the macroblocks, asks `strengths.py` how hard to filter each edge, and hands the
edge to `edge_filter.py`. `pairs.py` is the same walk for frames that mix frame and field macroblocks.
"""
