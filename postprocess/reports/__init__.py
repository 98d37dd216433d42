"""Output for people: tables, charts, the front page, and cocopp's own report."""
