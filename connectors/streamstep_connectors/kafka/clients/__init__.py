"""Reaching a cluster, through either of two libraries."""
