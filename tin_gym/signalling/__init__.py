"""What links tell one another within a slot. The envs and the policies share it, so that both decide alike."""
