"""The cellular setting of Nasir and Guo."""
