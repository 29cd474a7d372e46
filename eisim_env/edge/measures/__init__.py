"""What decisions and summaries read. None of it changes an episode."""
