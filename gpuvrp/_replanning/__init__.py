"""Planning the rest of a day from an earlier plan."""
