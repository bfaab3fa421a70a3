"""What a solve returns, and what can be asked of that afterwards."""
