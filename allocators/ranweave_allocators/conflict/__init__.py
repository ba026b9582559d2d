"""Colours (RBs or sub-bands) for the nodes of a conflict graph, in which neighbours share none."""
