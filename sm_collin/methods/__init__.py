"""The methods that results gain. Each documents its options, and delegates to a feature."""
