"""What a run may claim: the KKT test, and the reasons for a failure."""
