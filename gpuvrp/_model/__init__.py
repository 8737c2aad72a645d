"""Problems and solutions, held as flat arrays."""
