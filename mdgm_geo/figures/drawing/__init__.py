"""Drawing with matplotlib: one map's Axes, legends, style, fonts and saving."""
