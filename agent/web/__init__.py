"""Links, pages and the API."""
