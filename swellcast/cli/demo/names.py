"""What the demo is known by: its folder in the home, the file that marks that folder, and its portfolio."""

FOLDER = "demo"
FIRST_START = "first-start"
PORTFOLIO = "demo-coast"
