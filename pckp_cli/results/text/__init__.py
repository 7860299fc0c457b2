"""What a result says in words: its columns, inputs, assumptions, findings and warnings."""
