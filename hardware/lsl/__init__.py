"""Lab Streaming Layer: amplifiers, marker streams and where to look for them."""
