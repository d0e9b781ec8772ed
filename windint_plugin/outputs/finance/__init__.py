"""What a lender reads of a plan. All of it is made from the saved record. Start at `cash_flow.py`."""
