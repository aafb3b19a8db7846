"""Looking back over prices: the digest, the back-test and tuning."""
