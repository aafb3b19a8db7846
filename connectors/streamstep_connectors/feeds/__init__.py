"""The messages of price feeds into ticks, whichever transport has brought them."""
