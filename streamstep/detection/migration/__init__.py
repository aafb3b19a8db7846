"""Snapshots of released formats. Version 1 is read as version 2, and that as the present one."""
