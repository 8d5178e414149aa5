"""Read and check what users pass: numbers, tables and their labels."""
