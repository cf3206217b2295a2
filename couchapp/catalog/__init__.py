"""What records mean: their summary and their citations."""
