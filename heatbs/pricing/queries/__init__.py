"""What else can be asked of a price: its Greeks, parity, an implied vol, a whole solution and its exercise boundary."""
