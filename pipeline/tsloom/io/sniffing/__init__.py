"""Working out how a table is written: encoding, header, numbers and column roles."""
