"""Looks for a better recipe, explains it, and tests it on cases that it has not seen.

A *candidate* is the starting recipe with some *changes*. A *trial* races one candidate on the *training* cases. The
*leader* is the best candidate so far, and the *winner* the last leader without its worthless changes. Only the winner
and the starting recipe ever meet the *held-back* cases.
"""
