"""Alert rules, their events, the webhook and the outbox."""
