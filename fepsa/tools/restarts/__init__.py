"""What follows a descent, and the sharing of the budget."""
