"""What all formats share: bytes to text, text to columns, columns to checked requests."""
