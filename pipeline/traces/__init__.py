"""Request logs in, Parquet traces out: readers, generators and statistics."""
