"""The results of the three papers, recomputed. docs/papers.md sets them beside the printed ones."""
