"""AMPL's `.nl` format, after Gay, Writing .nl Files (2005). pounce-solver evaluates the text form."""
