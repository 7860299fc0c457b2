"""Proofs of results from their inputs. Nothing here shares code with the solver."""
