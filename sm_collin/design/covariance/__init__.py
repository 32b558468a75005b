"""The errors' covariance: whitening, serial correlation and its estimate, and sandwiches."""
