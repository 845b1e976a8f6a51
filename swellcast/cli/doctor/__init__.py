"""`swellcast doctor`: checks of one installation that change nothing."""
