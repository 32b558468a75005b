"""What the data can say in spite of collinearity: joint effects, bounded intervals, importance."""
