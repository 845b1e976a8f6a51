"""How the wave networks are trained, tested against the champion, and tuned."""
