"""Read tables of in-situ records as people save them."""
