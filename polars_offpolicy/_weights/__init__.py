"""The weight of each unit, which is all that a design and an estimand supply."""
