"""What a result says in words: its inputs, assumptions, findings and warnings."""
