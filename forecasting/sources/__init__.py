"""Readers, feed clients and quality control."""
