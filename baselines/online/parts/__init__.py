"""What several online policies share."""
