"""What each released commit wrote, and what it offered, in a folder named after the commit."""
