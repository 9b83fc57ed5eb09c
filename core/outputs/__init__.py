"""Derivatives, their records, and reading stored results."""
