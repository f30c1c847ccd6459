"""Transformers that clean signals and turn them into the features that state models take."""

from ._embedding import DelayEmbedding

__all__ = ["DelayEmbedding"]
