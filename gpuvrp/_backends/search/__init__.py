"""What the search asks of every back end."""
