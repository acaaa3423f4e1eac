"""What is special about a generator's run: it reads the journal, in parts if need be."""
