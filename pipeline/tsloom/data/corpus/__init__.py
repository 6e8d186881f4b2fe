"""Many datasets as one corpus: its files, the size of their windows and batches, and their shares."""
