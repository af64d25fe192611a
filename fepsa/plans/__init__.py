"""Plans: methods made of methods. Each starts solvers and gives them evaluations."""
