"""What all that is shown has in common: users' text stays text, and plots have one look."""
