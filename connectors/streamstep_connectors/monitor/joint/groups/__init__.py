"""Groups: aligning members' ticks for a panel detector, and marking the alerts it explains."""
