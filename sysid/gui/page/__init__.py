"""What the browser shows, and how its clicks reach the bench."""
