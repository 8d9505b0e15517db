"""Loads a user's models and stages from files, and keeps what they were made of."""
