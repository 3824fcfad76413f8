"""How long anything waits for other work."""

# After this long a request gets `busy`, whether it waits for a thread, a lock or a race that it keeps losing.
PATIENCE_SECONDS = 10
