"""Layers and losses that several models share."""

from pipeline.models.layers.basic import *  # noqa: F403
