"""Running episodes: who plays, in which jobs, where, and what a journal keeps of them."""
