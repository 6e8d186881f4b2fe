"""Layers and losses that several models share."""

from tsloom.models.layers.basic import *  # noqa: F403
