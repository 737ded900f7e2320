"""One order and one set of deliveries, booked before the inputs are known."""
