"""What an agent sees and says."""
