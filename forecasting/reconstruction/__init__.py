"""A silent buoy rebuilt from its neighbours."""
