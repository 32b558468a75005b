"""Terms: what each is a product of, which are built on which, and how users name them."""
