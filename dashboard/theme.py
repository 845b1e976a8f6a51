"""Streamlit's options for the look of the pages. Its own fonts are served from this host."""

THEME_OPTIONS = {
    "theme.baseFontSize": 15,
    "theme.baseRadius": "6px",
    "theme.headingFontSizes": ["1.75rem", "1.35rem", "1.15rem", "1rem", "1rem", "1rem"],
    "theme.metricValueFontSize": "1.6rem",
    "theme.light.primaryColor": "#0b6e99",
    "theme.light.linkColor": "#0b6e99",
    "theme.dark.primaryColor": "#2f9ccb",
    "theme.dark.linkColor": "#6cc3ea",
}
