"""The search for a Pareto front: the archive, gaps, model steps and global searches."""
