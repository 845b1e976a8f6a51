"""Messages for people: what they say, where they may go, and sending one by e-mail, Slack or Teams."""
