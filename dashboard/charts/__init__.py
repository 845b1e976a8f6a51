"""Plotly figures, built from tables. They read no database."""
