"""Problems that the search solves by transforming them into ordinary ones."""
