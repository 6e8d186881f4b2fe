"""Knowing a training dataset again by its content, and which of its rows were trained on."""
