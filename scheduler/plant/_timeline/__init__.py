"""The one place that works out when each piece is charged, is ready and is drawn.

`tabulate` turns a problem into `records`. `follow` runs the plant through a given order, and `serve` lets a priority
rule choose at each opening. Both move it by `steps`, which asks each module of `rules` in turn.
"""
