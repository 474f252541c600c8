"""Predictions: a network goes in and arrays come out. Nothing here simulates."""

from . import hmf

__all__ = ["hmf"]
