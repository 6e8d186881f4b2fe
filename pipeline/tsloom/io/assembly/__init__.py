"""From batches of rows to whole, sorted series, in bounded memory."""
