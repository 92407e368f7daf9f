"""Experiments that train several agents and write figures and tables."""
