"""From the records of episodes to means and their intervals."""
