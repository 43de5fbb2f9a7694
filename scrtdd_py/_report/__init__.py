"""The figures of a relocation, and the page that holds them."""
