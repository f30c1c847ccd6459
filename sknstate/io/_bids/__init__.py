"""Datasets in the Brain Imaging Data Structure."""
