"""From the alerts topic to the targets."""
