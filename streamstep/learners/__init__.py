"""River estimators built on the break detector."""
